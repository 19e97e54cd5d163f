//! The recipient's reorder buffer (10.24.7.6): packets wait behind an MPDU that is missing.

use std::collections::VecDeque;

use crate::wire::Packet;

/// Sequence numbers do not wrap here.
#[derive(Debug, Default)]
pub(super) struct Reorder {
    /// All before this has been passed on or given up.
    next: u64,
    /// In order, with the sequence number of the MPDU that each came in.
    held: VecDeque<(u64, Packet)>,
}

impl Reorder {
    /// Takes the packets of an MPDU that has not been received before.
    #[inline]
    pub fn receive(
        &mut self,
        sequence: u64,
        packets: impl Iterator<Item = Packet>,
        released: &mut Vec<Packet>,
    ) {
        if sequence <= self.next {
            released.extend(packets);
            return self.skip_to(sequence + 1, released);
        }
        let place = self.held.partition_point(|(held, _)| *held < sequence);
        for (offset, packet) in packets.enumerate() {
            self.held.insert(place + offset, (sequence, packet));
        }
    }

    /// Stops waiting for anything before `sequence`.
    #[inline]
    pub fn skip_to(&mut self, sequence: u64, released: &mut Vec<Packet>) {
        self.next = self.next.max(sequence);
        while let Some((held, packet)) = self.held.pop_front_if(|(held, _)| *held <= self.next) {
            self.next = self.next.max(held + 1);
            released.push(packet);
        }
    }

    pub fn len(&self) -> usize {
        self.held.len()
    }

    pub fn into_packets(self) -> impl Iterator<Item = Packet> {
        self.held.into_iter().map(|(_, packet)| packet)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::Pool;

    #[test]
    fn packets_leave_in_order_when_a_gap_is_filled_or_given_up() {
        let (mut reorder, mut released) = (Reorder::default(), Vec::new());
        // A packet is known by its length.
        let mut receive = |sequence, lengths: &[usize]| {
            let packet = |&length: &usize| Packet::copy_of(&vec![0; length], &Pool::default());
            reorder.receive(sequence, lengths.iter().map(packet), &mut released);
            released.drain(..).map(|packet| packet.len()).collect::<Vec<_>>()
        };
        assert_eq!(receive(0, &[20]), [20]);
        assert!(receive(3, &[50]).is_empty() && receive(5, &[70]).is_empty());
        assert!(receive(2, &[40, 41]).is_empty());
        assert_eq!(receive(1, &[30]), [30, 40, 41, 50]);
        reorder.skip_to(5, &mut released);
        assert_eq!((released.len(), released[0].len(), reorder.len()), (1, 70, 0));
    }
}
