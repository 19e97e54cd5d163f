//! An adapter's reader of streams, for the fuzzer.

use std::os::fd::AsFd;

use nix::errno::Errno;
use socket2::Socket;

use super::inbox::Stream;

/// The frames on a non-blocking stream, up to its end or a fault. `wait` is called when it is empty.
pub(crate) fn read_as_adapter(socket: Socket, wait: &mut dyn FnMut()) -> Vec<Vec<u8>> {
    let (mut stream, mut room, mut frames) = (Stream::new(), vec![0; 1 << 16], Vec::new());
    loop {
        match stream.read(socket.as_fd(), &mut [], &mut room) {
            Ok(record) => frames.push(room[..record.length].to_vec()),
            Err(Errno::EAGAIN) => wait(),
            Err(_) => return frames,
        }
    }
}
