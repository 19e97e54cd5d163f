//! What a station has to show for the report.

use super::Air;
use crate::engine::units::to_decibels;
use crate::media::RadioStatus;
use crate::media::wifi::mac::StationId;
use crate::media::wifi::phy::Mode;

impl Air {
    pub(super) fn status_of(&self, id: StationId) -> RadioStatus {
        let (station, place) = (&self.stations[id], &self.places[id]);
        let (counts, set, ap) = (station.counts, &self.sets[place.set], station.own_ap());
        let channel = self.radios[station.radio].channel();
        let is_lost = station.client().is_some() && ap.is_none();
        let signal_mw = counts.signal_mw.filter(|_| !is_lost);
        let goodput = |from: StationId, to: StationId| {
            self.hop(from, to).prospect(self.stations[from].terms_with(to)?, set.mtu)?.goodput
        };
        let total = set.airtime.as_seconds_f64();
        RadioStatus {
            associated: station.client().map(|_| ap.is_some()),
            ap: ap.map(|ap| self.stations[ap].interface),
            roams: station.client().map(|_| place.roams),
            channel: channel.number,
            width_mhz: channel.width(),
            signal_dbm: signal_mw.map(to_decibels),
            snr_db: signal_mw
                .map(|power| to_decibels(station.settings.snr(power, channel.width()))),
            rate: counts.sent_mode.map(Mode::bit_rate),
            mcs: counts.sent_mode.and_then(Mode::mcs),
            streams: counts.sent_mode.map(|mode| mode.streams),
            receive_rate: counts.received_mode.map(Mode::bit_rate),
            attempts: counts.attempts,
            failed_attempts: counts.failed_attempts,
            mpdus: counts.sent_mpdus,
            retries: counts.resent_mpdus,
            duplicates: counts.duplicates,
            airtime: counts.airtime,
            airtime_share: if total > 0.0 { counts.airtime.as_seconds_f64() / total } else { 0.0 },
            expected_uplink: ap.and_then(|ap| goodput(id, ap)),
            expected_downlink: ap.and_then(|ap| goodput(ap, id)),
        }
    }
}
