//! Shared byte buffers that return to their pool, so the steady path never allocates.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::rc::{Rc, Weak};

/// A full IP packet with its Ethernet header and tags, and room to notice a longer one.
pub(super) const LARGEST: usize = 65_536 + 256;
const SIZES: [usize; 6] = [512, 2048, 4096, 8192, 16_384, LARGEST];
/// Beyond this, returned buffers are freed: a past burst should not hold memory for ever.
const MOST_SPARE_BYTES: usize = 64 << 20;

#[derive(Default)]
struct Shelves {
    spare: [RefCell<Vec<Rc<Block>>>; SIZES.len()],
    spare_bytes: Cell<usize>,
    lent_bytes: Cell<usize>,
}

struct Block {
    bytes: Box<[u8]>,
    shelf: usize,
    home: Weak<Shelves>,
}

#[derive(Clone, Default)]
pub(crate) struct Pool(Rc<Shelves>);

impl Pool {
    /// A buffer of at least `length` bytes, holding whatever its last user left.
    pub(super) fn lend(&self, length: usize) -> Buffer {
        let shelves = &self.0;
        let shelf = SIZES.iter().position(|&size| size >= length);
        let shelf = shelf.expect("no frame is longer than the largest buffer");
        let size = SIZES[shelf];
        shelves.lent_bytes.update(|bytes| bytes + size);
        if let Some(block) = shelves.spare[shelf].borrow_mut().pop() {
            shelves.spare_bytes.update(|bytes| bytes - size);
            return Buffer(block);
        }
        Buffer(Rc::new(Block { bytes: vec![0; size].into(), shelf, home: Rc::downgrade(shelves) }))
    }

    pub(super) fn copy_of(&self, bytes: &[u8]) -> Buffer {
        let mut buffer = self.lend(bytes.len());
        buffer.bytes_mut()[..bytes.len()].copy_from_slice(bytes);
        buffer
    }

    /// A buffer of zeros that any made-up payload can share.
    pub fn zeros(&self) -> Buffer {
        let mut buffer = self.lend(LARGEST);
        buffer.bytes_mut().fill(0);
        buffer
    }

    pub fn lent_bytes(&self) -> usize {
        self.0.lent_bytes.get()
    }
}

/// Writable until it is first cloned.
#[derive(Clone)]
pub(crate) struct Buffer(Rc<Block>);

impl Buffer {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    pub(super) fn bytes_mut(&mut self) -> &mut [u8] {
        let block = Rc::get_mut(&mut self.0).expect("a shared buffer is never written");
        &mut block.bytes
    }

    pub(super) fn is_same(&self, other: &Buffer) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if Rc::strong_count(&self.0) > 1 {
            return;
        }
        let Some(shelves) = self.0.home.upgrade() else {
            return;
        };
        let size = self.0.bytes.len();
        shelves.lent_bytes.update(|bytes| bytes - size);
        if shelves.spare_bytes.get() + size <= MOST_SPARE_BYTES {
            shelves.spare_bytes.update(|bytes| bytes + size);
            shelves.spare[self.0.shelf].borrow_mut().push(Rc::clone(&self.0));
        }
    }
}

impl fmt::Debug for Buffer {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Buffer({} bytes)", self.0.bytes.len())
    }
}
