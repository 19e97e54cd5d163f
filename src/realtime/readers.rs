//! Knows which adapters have frames, without asking each one.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::task::{Context, Wake, Waker};

use futures_util::task::AtomicWaker;

/// Adapters are known by their number.
pub(super) struct Readers {
    /// In turn: those that may have a frame.
    pub ready: VecDeque<usize>,
    wakers: Vec<Waker>,
    board: Arc<Board>,
}

/// Only the data plane's thread ever takes the lock; a waker merely has to be `Sync`.
#[derive(Default)]
struct Board {
    rung: Mutex<Vec<usize>>,
    listener: AtomicWaker,
}

struct Bell {
    adapter: usize,
    board: Arc<Board>,
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.board.rung.lock().expect("no holder panics").push(self.adapter);
        self.board.listener.wake();
    }
}

impl Readers {
    pub fn new(count: usize) -> Self {
        let board = Arc::<Board>::default();
        let waker = |adapter| Waker::from(Arc::new(Bell { adapter, board: Arc::clone(&board) }));
        Self { ready: (0..count).collect(), wakers: (0..count).map(waker).collect(), board }
    }

    /// For polling an adapter: if it has nothing, it comes back to `ready` when it has.
    pub fn context(&self, adapter: usize) -> Context<'_> {
        Context::from_waker(&self.wakers[adapter])
    }

    /// Updates `ready`, and tells whether any is. If not, `context` is woken when one is.
    pub fn poll_any(&mut self, context: &Context<'_>) -> bool {
        self.board.listener.register(context.waker());
        self.ready.extend(self.board.rung.lock().expect("no holder panics").drain(..));
        !self.ready.is_empty()
    }
}
