#![no_main]

airtap_fuzz::target!(SCENARIOS, ours = 3);
