#![no_main]

airtap_fuzz::target!(REQUESTS, ours = 2);
