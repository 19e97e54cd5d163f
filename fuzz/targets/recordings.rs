#![no_main]

airtap_fuzz::target!(RECORDINGS, ours = 1);
