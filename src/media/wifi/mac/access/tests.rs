//! Timelines at 5 GHz: slot 9 us, DIFS 34 us, EIFS 94 us, best effort's AIFS 43 us.

use super::Category::{Beacon, BestEffort, Video, Voice};
use super::*;
use crate::media::wifi::phy::Standard;

fn at(micros: u64) -> Time {
    Time::after_start(Span::micros(micros))
}

fn idle(standard: &str) -> Access {
    Access::new(
        &InterfaceSettings::plain(Standard::named(standard).unwrap()),
        Random::new(1, "", ""),
    )
}

/// Frames wait with so many slots to count, behind a busy period that ends at 100 us.
fn backing_off(standard: &str, counters: &[(Category, u32)]) -> Access {
    let mut access = idle(standard);
    access.on_carrier(at(0)..at(100), true);
    for &(category, slots) in counters {
        access.request(category, at(50));
        access.backoffs[category as usize].slots = slots;
        access.counting.set(category, true);
    }
    access
}

fn dcf(slots: u32) -> Access {
    backing_off("a", &[(BestEffort, slots)])
}

#[test]
fn a_frame_on_an_idle_medium_waits_difs_and_a_beacon_pifs() {
    let mut access = idle("a");
    access.request(BestEffort, at(1000));
    assert_eq!(access.next_access(), at(1034));
    access.request(Beacon, at(1009));
    assert_eq!((access.take_turn(at(1033)), access.take_turn(at(1034))), (None, Some(Beacon)));
}

#[test]
fn under_edca_a_frame_on_an_idle_medium_waits_for_a_slot_boundary() {
    let access_after = |request| {
        let mut access = backing_off("n", &[]);
        access.request(BestEffort, at(request));
        access.next_access()
    };
    assert_eq!([100, 143, 144, 1043].map(access_after), [143, 143, 152, 1043].map(at));
}

#[test]
fn a_busy_period_freezes_the_counter_and_a_broken_slot_does_not_count() {
    // 100 DIFS 134 slot 143 slot 152 half a slot 156 busy 300 DIFS 334 three slots 361
    let mut access = dcf(5);
    assert_eq!(access.next_access(), at(179));
    access.on_carrier(at(156)..at(300), true);
    assert_eq!(access.next_access(), at(361));
}

#[test]
fn under_edca_a_broken_slot_counts() {
    // 100 AIFS 143 slot 152 half a slot 156 busy 300 AIFS 343 three slots 370
    let mut access = backing_off("n", &[(BestEffort, 5)]);
    assert_eq!(access.next_access(), at(188));
    access.on_carrier(at(156)..at(300), true);
    assert_eq!(access.next_access(), at(370));
}

#[test]
fn the_higher_category_wins_an_internal_collision_and_the_lower_doubles_its_window() {
    let mut access = backing_off("n", &[(Voice, 3), (Video, 2), (BestEffort, 1)]);
    assert_eq!(access.take_turn(at(152)), Some(Video));
    let state = |category: Category| &access.backoffs[category as usize];
    assert_eq!([Voice, Video, BestEffort].map(|category| state(category).cw), [3, 7, 31]);
    assert_eq!(state(Voice).slots, 0);
}

#[test]
fn nothing_is_counted_while_the_nav_runs_and_a_cf_end_ends_it() {
    let mut access = dcf(2);
    access.set_nav(7.into(), at(500), None);
    access.on_carrier(at(300)..at(400), true);
    assert_eq!(access.next_access(), at(500 + 34 + 18));
    assert!(access.may_clear(7.into(), at(400)) && !access.may_clear(8.into(), at(400)));
    access.reset_nav();
    assert_eq!(access.next_access(), at(400 + 34 + 18));
}

#[test]
fn an_rts_reserves_the_medium_only_if_a_frame_follows() {
    let mut access = dcf(0);
    access.set_nav(7.into(), at(900), Some(at(200)));
    assert_eq!(access.next_access(), at(234));
    access.on_carrier(at(180)..at(400), true);
    assert_eq!(access.next_access(), at(934));
}

#[test]
fn an_rts_reserves_no_more_than_it_asks_for() {
    let mut access = dcf(0);
    access.set_nav(7.into(), at(150), Some(at(200)));
    assert_eq!(access.next_access(), at(150 + 34));
}

#[test]
fn the_time_of_access_after_a_busy_period_is_known_before_it() {
    // The first slot begins at 134 us, and two of the five are over by 155.
    let mut access = dcf(5);
    assert_eq!(access.access_after(at(155)..at(300)), at(300 + 34 + 3 * 9));
    access.on_carrier(at(155)..at(300), true);
    assert_eq!(access.next_access(), at(300 + 34 + 3 * 9));
}

#[test]
fn a_garbled_frame_costs_eifs_until_a_good_one_follows() {
    let mut access = dcf(1);
    access.on_garbled_frame(at(100));
    assert_eq!(access.next_access(), at(100 + 94 + 9));
    access.on_carrier(at(120)..at(144), true);
    access.on_good_frame();
    assert_eq!(access.next_access(), at(144 + 34 + 9));
}

#[test]
fn the_window_doubles_up_to_its_limit_and_resets_after_the_last_retry_or_a_success() {
    let mut access = idle("a");
    let window_after = |step| {
        access.on_result(BestEffort, step == 9);
        access.backoffs[BestEffort as usize].cw
    };
    assert!((0..10).map(window_after).eq([31, 63, 127, 255, 511, 1023, 1023, 15, 31, 15]));
}
