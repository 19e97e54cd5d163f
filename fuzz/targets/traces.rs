#![no_main]

airtap_fuzz::target!(TRACES, ours = 2);
