#![no_main]

airtap_fuzz::target!(STREAMS, ours = 0);
