#![no_main]

airtap_fuzz::target!(FRAMES, ours = 0);
