//! Each entry takes its seeds, and survives some changes to them.

use super::*;

fn try_out(target: &Target, mutations: usize) {
    let seeds = (target.seeds)();
    for seed in &seeds {
        assert!((target.run)(seed), "a seed is refused: {}", seed.escape_ascii());
    }
    let run = target.run;
    for (seed, number) in seeds.iter().cycle().take(mutations).zip(0..) {
        let input = mutate(seed, number);
        let outcome = std::panic::catch_unwind(|| run(&input));
        assert!(outcome.is_ok(), "the input was {}", input.escape_ascii());
    }
}

#[test]
fn what_hosts_send() {
    [FRAMES, OFFLOAD, PROXY, STREAMS].iter().for_each(|target| try_out(target, 400));
}

#[test]
fn what_files_hold() {
    [SCENARIOS, TRACES, MOBILITY, RECORDINGS].iter().for_each(|target| try_out(target, 200));
}

#[test]
fn what_users_ask_of_a_run() {
    [SETTINGS, REQUESTS].iter().for_each(|target| try_out(target, 100));
}
