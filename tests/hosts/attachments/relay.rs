//! Stands in for a VM: moves frames between a TAP in the namespace `guest` and whatever airtap
//! offers. The framings are written out here again, from their specifications.

use std::io::{self, Read, Write};
use std::sync::mpsc::{Sender, TryRecvError, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use socket2::Socket;
use tun_tap::{Iface, Mode};

use crate::sandbox::Sandbox;

const SNAP: [u8; 6] = [0xaa, 0xaa, 0x03, 0, 0, 0];

#[derive(Clone, Copy, PartialEq)]
pub enum Framing {
    Dix,
    Llc,
    Pi,
    Stream,
}

pub enum Outside {
    Tap(Iface),
    Socket(Socket, Framing),
}

/// Dropping it closes both sides.
pub struct Relay(Option<(Sender<()>, JoinHandle<()>)>);

/// Opens a TAP in a named namespace, or makes it.
pub fn open_tap(sandbox: &Sandbox, namespace: &str, name: &str) -> Iface {
    let tap = sandbox.inside(namespace, || Iface::without_packet_info(name, Mode::Tap).unwrap());
    tap.set_non_blocking().unwrap();
    tap
}

impl Framing {
    pub fn wrap(self, frame: &[u8]) -> Vec<u8> {
        let llc_length = frame.len() as u16 - 6;
        match self {
            Self::Llc if llc_length <= 1500 => {
                [&frame[..12], &llc_length.to_be_bytes(), &SNAP, &frame[12..]].concat()
            }
            Self::Dix | Self::Llc => frame.to_vec(),
            Self::Pi => [&[0, 0], &frame[12..14], frame].concat(),
            Self::Stream => [&(frame.len() as u32).to_be_bytes(), frame].concat(),
        }
    }

    /// Takes a frame from the start of `bytes`. It is lost unless it is framed just as we would.
    fn unwrap(self, bytes: &mut Vec<u8>) -> Option<Vec<u8>> {
        let length = match self {
            Self::Stream => 4 + u32::from_be_bytes(*bytes.first_chunk()?) as usize,
            _ => bytes.len().max(1),
        };
        let record: Vec<u8> = (length <= bytes.len()).then(|| bytes.drain(..length))?.collect();
        let frame = match self {
            Self::Llc if record[14..].starts_with(&SNAP) => [&record[..12], &record[20..]].concat(),
            Self::Dix | Self::Llc => record.clone(),
            Self::Pi | Self::Stream => record[4..].to_vec(),
        };
        (self.wrap(&frame) == record).then_some(frame)
    }
}

impl Outside {
    fn framing(&self) -> Framing {
        match self {
            Self::Tap(_) => Framing::Dix,
            Self::Socket(_, framing) => *framing,
        }
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Tap(tap) => tap.recv(buffer),
            Self::Socket(socket, _) => {
                socket.set_nonblocking(true).and_then(|()| socket.read(buffer))
            }
        }
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Tap(tap) => tap.send(bytes).map(drop),
            Self::Socket(socket, _) => {
                socket.set_nonblocking(false).and_then(|()| socket.write_all(bytes))
            }
        }
    }
}

impl Relay {
    /// Makes `guest0`, with the guest's addresses.
    pub fn start(sandbox: &Sandbox, mut outside: Outside, mtu: usize) -> Self {
        sandbox.sh("test -e /run/netns/guest || ip netns add guest").success();
        let (inside, (stop, stopped)) = (open_tap(sandbox, "guest", "guest0"), channel());
        sandbox.sh(&super::configure("guest", 2, mtu)).success();
        let (framing, mut buffer, mut unread) = (outside.framing(), vec![0; 70_000], Vec::new());
        let run = move || {
            while stopped.try_recv() == Err(TryRecvError::Empty) {
                let outgoing = inside.recv(&mut buffer).unwrap_or(0);
                if outgoing > 0 {
                    _ = outside.write(&framing.wrap(&buffer[..outgoing]));
                }
                let incoming = outside.read(&mut buffer).unwrap_or(0);
                unread.extend(&buffer[..incoming]);
                while let Some(frame) = framing.unwrap(&mut unread) {
                    _ = inside.send(&frame);
                }
                if outgoing + incoming == 0 {
                    std::thread::sleep(Duration::from_micros(500));
                }
            }
        };
        Self(Some((stop, std::thread::spawn(run))))
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        let (stop, thread) = self.0.take().unwrap();
        drop(stop);
        _ = thread.join();
    }
}
