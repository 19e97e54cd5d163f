#![no_main]

airtap_fuzz::target!(OFFLOAD, ours = 0);
