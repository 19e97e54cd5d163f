#![no_main]

airtap_fuzz::target!(MOBILITY, ours = 2);
