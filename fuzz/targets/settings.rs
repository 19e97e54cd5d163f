#![no_main]

airtap_fuzz::target!(SETTINGS, ours = 3);
