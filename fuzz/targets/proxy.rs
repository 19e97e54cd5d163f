#![no_main]

airtap_fuzz::target!(PROXY, ours = 0);
