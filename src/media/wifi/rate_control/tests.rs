//! Each algorithm against a scripted channel, on the eight rates of 802.11a.

use super::*;
use crate::engine::Span;
use crate::media::wifi::mac::Terms;
use crate::media::wifi::phy::Standard;
use crate::media::wifi::settings::InterfaceSettings;

struct Sender {
    control: Box<dyn RateControl>,
    draws: Random,
    failures: u32,
    now: Time,
}

impl Sender {
    fn new(algorithm: Algorithm, step: usize) -> Self {
        let settings = InterfaceSettings::plain(Standard::A);
        let ladder = Terms::between(&settings, &settings).ladder;
        assert_eq!(ladder.len(), 8);
        Self {
            control: (algorithm.start)(&ladder, step),
            draws: Random::new(1, "", ""),
            failures: 0,
            now: Time::ZERO,
        }
    }

    /// One frame a millisecond.
    fn send(&mut self, comes_through: impl Fn(Choice) -> bool) -> Choice {
        self.now = self.now + Span::millis(1);
        let choice = self.control.choose(self.failures, self.now, &mut self.draws);
        let is_through = comes_through(choice);
        let has_given_up = !is_through && self.failures == 7;
        self.failures = if is_through || has_given_up { 0 } else { self.failures + 1 };
        let (step, had_rts, now) = (choice.step, choice.wants_rts, self.now);
        let acknowledged = is_through.into();
        self.control.on_result(&Feedback {
            step,
            sent: 1,
            acknowledged,
            had_rts,
            has_given_up,
            now,
        });
        choice
    }

    /// The steps of so many frames, on a channel that carries the steps up to `best`.
    fn steps(&mut self, count: usize, best: usize) -> Vec<usize> {
        (0..count).map(|_| self.send(|choice| choice.step <= best).step).collect()
    }
}

/// The number of frames between the tries of a step that fails.
fn gaps(steps: &[usize], failing: usize) -> Vec<usize> {
    let runs: Vec<usize> = steps.split(|&step| step == failing).map(<[usize]>::len).collect();
    runs[..runs.len() - 1].to_vec()
}

#[test]
fn arf_tries_the_next_rate_every_ten_frames_and_aarf_ever_more_seldom() {
    assert_eq!(gaps(&Sender::new(arf::ARF, 3).steps(44, 3), 4), [10; 4]);
    assert_eq!(gaps(&Sender::new(arf::AARF, 3).steps(200, 3), 4), [10, 20, 40, 60, 60]);
}

#[test]
fn arf_falls_one_step_for_every_two_failures() {
    assert_eq!(Sender::new(arf::ARF, 7).steps(8, 4), [7, 7, 6, 6, 5, 5, 4, 4]);
}

#[test]
fn cara_and_rraa_answer_collisions_with_an_rts_where_arf_slows_down() {
    let steps = [arf::CARA, rraa::RRAA, arf::ARF].map(|algorithm| {
        let mut sender = Sender::new(algorithm, 7);
        // A hidden station spoils all but one in four of the unprotected frames.
        let last =
            (0..2000).map(|count| sender.send(|choice| choice.wants_rts || count % 4 == 0)).last();
        last.unwrap().step
    });
    assert!(steps[0] == 7 && steps[1] > 0 && steps[2] == 0, "{steps:?}");
}

#[test]
fn onoe_rises_after_ten_good_seconds_and_falls_after_a_bad_one() {
    let steps = Sender::new(onoe::ONOE, 3).steps(11_100, 3);
    assert_eq!(steps.iter().position(|&step| step == 4), Some(10_000));
    assert!(steps[11_010..].iter().all(|&step| step == 3));
}

#[test]
fn rraa_leaves_54_megabits_at_the_papers_loss_of_a_tenth() {
    // Its table 1 has a P_MTL of 9.40 % and a window of 40 frames.
    for (one_lost_in, step) in [(16, 7), (8, 6)] {
        let mut sender = Sender::new(rraa::RRAA, 7);
        let steps = (1..=41).map(|count| sender.send(|_| count % one_lost_in != 0).step);
        assert_eq!(steps.last(), Some(step));
    }
}

#[test]
fn those_that_learn_from_losses_follow_the_channel_down_and_up_within_three_seconds() {
    for &algorithm in
        ALGORITHMS.iter().filter(|algorithm| !["ideal", "onoe"].contains(&algorithm.name))
    {
        let mut sender = Sender::new(algorithm, 7);
        for best in [7, 2, 6] {
            let steps = sender.steps(4000, best);
            let share = steps[3000..].iter().filter(|&&step| step == best).count();
            assert!(share > 600, "{} at {best}: {share}", algorithm.name);
        }
    }
}
