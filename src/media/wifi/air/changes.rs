//! New settings for radios that are on the air, and radios that are switched off.

use super::{Air, scan_list, spectrum_of};
use crate::media::wifi::estimate::End;
use crate::media::wifi::mac::{Role, StationId};
use crate::media::wifi::network::Network;
use crate::media::{NetworkModel, Port};

impl Air {
    /// Associations stay. Stations follow their AP to a new channel at once, as if they had all
    /// heard it announce the switch (11.9.8).
    pub(super) fn take_settings(&mut self, network: &Network, first_port: Port) {
        let Some(spectrum) = spectrum_of(network) else {
            return;
        };
        let ids = || (first_port..first_port + network.members.len()).map(StationId::from);
        let scan_list = scan_list(network, first_port);
        let mut has_new_terms = Vec::new();
        for ((id, settings), rig) in ids().zip(&network.members).zip(network.rigs()) {
            let (station, place) = (&mut self.stations[id], &mut self.places[id]);
            has_new_terms.push(!station.settings.has_terms_of(settings));
            station.reconfigure(*settings);
            if let Role::Client(client) = &mut station.role {
                client.reconfigure(scan_list.clone(), settings);
            }
            (place.rig, self.sets[place.set].spectrum) = (rig.clone(), spectrum);
        }
        let is_new = |id: StationId| has_new_terms[usize::from(id) - first_port];
        for id in ids() {
            self.retune(id);
            let others = self.stations[id].acquaintances();
            let others: Vec<_> = others.filter(|&other| is_new(id) || is_new(other)).collect();
            for other in others {
                let snr = self.hop(id, other).snr_in_20_mhz();
                let [sender, receiver] = self.stations.pair_mut(id, other);
                sender.renew_terms(receiver, snr);
            }
        }
        let radios = self.radios.values().map(|radio| {
            let (place, station) = (&self.places[radio.station], &self.stations[radio.station]);
            let end = End { node: place.node, rig: &place.rig, settings: &station.settings };
            (end, self.sets[place.set].spectrum)
        });
        self.reach.on_reconfigured(radios, self.now);
    }

    fn retune(&mut self, id: StationId) {
        let (station, now) = (&self.stations[id], self.now);
        let (radio, settings) = (&mut self.radios[station.radio], &station.settings);
        let channel = match station.own_ap() {
            Some(ap) => self.stations[ap].settings.channel.narrowed(settings.transceiver.width),
            None if station.client().is_some() => {
                radio.channel().narrowed(settings.transceiver.width)
            }
            None => settings.channel,
        };
        radio.reconfigure(settings, channel, now);
        radio.contend(station, now);
        self.radio_agenda.book_by(station.radio, radio.next_event(now));
        self.reach.on_tuned(station.radio, channel.whole);
    }

    /// One that is off neither radiates nor hears, and its peers find that out as they would.
    pub(super) fn switch(&mut self, id: StationId, is_on: bool) {
        self.reach.switch(self.stations[id].radio, is_on);
        if !is_on {
            let is_on = |&id: &StationId| self.reach.is_on(self.stations[id].radio);
            let may_join =
                |id: &StationId| is_on(id) && self.sets[self.places[*id].set].aps.iter().any(is_on);
            self.expected_to_join.retain(may_join);
        }
    }
}
