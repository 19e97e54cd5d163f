//! When radios are on: dozing, batteries, and links and interfaces that are switched off.

use super::Air;
use crate::engine::Time;
use crate::media::wifi::energy::Meter;
use crate::media::wifi::mac::StationId;
use crate::media::{BatteryStatus, EnergyUse};

impl Air {
    /// Lets a client that saves power doze, or wakes it. True if it has a new frame to send.
    #[inline]
    pub(super) fn tend_sleep(&mut self, id: StationId, now: Time) -> bool {
        self.stations[id].sleep.is_some() && self.tend_sleeper(id, now)
    }

    fn tend_sleeper(&mut self, id: StationId, now: Time) -> bool {
        let station = &mut self.stations[id];
        let (may_doze, has_news) = station.tend_sleep(now);
        let dozes = may_doze && station.radios().all(|radio| self.radios[radio].may_doze());
        station.radios().for_each(|radio| self.radios[radio].set_dozing(dozes, now));
        self.station_agenda.book(id, station.next_event());
        has_news
    }

    pub(super) fn check_battery_if_due(&mut self, id: StationId, now: Time) {
        let station = &self.stations[id];
        if station.battery.as_ref().is_none_or(|battery| battery.next_check > now) {
            return;
        }
        let (mut drawn, mut peak) = (0.0, 0.0);
        for (radio, settings) in station.radios().zip(station.links()) {
            if let Some(meter) = self.radios[radio].meter_at(now) {
                meter.count_until(now);
                drawn += meter.joules.iter().sum::<f64>();
            }
            peak += settings.energy.map_or(0.0, |energy| energy.draw.peak(settings.tx_power));
        }
        self.stations[id].battery.iter_mut().for_each(|battery| battery.check(drawn, peak, now));
        self.apply_power(id, now);
    }

    /// A radio that is off neither radiates nor hears, and its peers find that out as they would.
    pub(super) fn apply_power(&mut self, id: StationId, now: Time) {
        let station = &self.stations[id];
        let is_flat = station.battery.as_ref().is_some_and(|battery| battery.is_flat);
        let has_power = self.places[id].is_powered && !is_flat;
        for (radio, settings) in station.radios().zip(station.links()) {
            let is_on = has_power && (settings.is_up || !station.is_ap());
            self.reach.switch(radio, is_on);
            if let Some(meter) = self.radios[radio].meter_at(now) {
                meter.set_off(!is_on, now);
            }
        }
        if !self.is_on(id) {
            let mut expected = std::mem::take(&mut self.expected_to_join);
            let aps = |id: StationId| self.sets[self.places[id].set].aps.iter();
            expected.retain(|&id| self.is_on(id) && aps(id).any(|&ap| self.is_on(ap)));
            self.expected_to_join = expected;
        }
    }

    pub(super) fn is_on(&self, id: StationId) -> bool {
        self.stations[id].radios().any(|radio| self.reach.is_on(radio))
    }

    /// Over all its radios.
    pub(super) fn energy_use(&self, id: StationId, now: Time) -> Option<EnergyUse> {
        let (station, mut used) = (&self.stations[id], EnergyUse::default());
        for radio in station.radios() {
            let mut meter: Meter = self.radios[radio].meter()?.clone();
            meter.count_until(now);
            for (state, (time, joules)) in used.by_state.iter_mut().enumerate() {
                *time += meter.times[state];
                *joules += meter.joules[state];
            }
        }
        let drawn = used.by_state.iter().map(|(_, joules)| joules).sum();
        used.battery = station.battery.as_ref().map(|battery| BatteryStatus {
            capacity: battery.capacity(),
            level: battery.level(drawn, now),
            ran_out: battery.ran_out,
        });
        Some(used)
    }
}
