//! Renders a long list on several threads, and writes it in order.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::mpsc;

/// One thread renders about this much weight at a time.
const BATCH: usize = 8 << 10;

/// `render` appends one item's bytes. An item's weight is about its number of lines.
pub fn write(
    out: &mut dyn Write,
    threads: usize,
    weights: impl Iterator<Item = usize>,
    render: impl Fn(usize, &mut Vec<u8>) + Sync,
) -> io::Result<()> {
    let (mut batches, mut weight) = (Vec::<Range<usize>>::new(), BATCH);
    for (item, own) in weights.enumerate() {
        match batches.last_mut().filter(|_| weight < BATCH) {
            Some(last) => (last.end, weight) = (item + 1, weight + own + 1),
            None => {
                batches.push(item..item + 1);
                weight = own;
            }
        }
    }
    let threads = threads.min(batches.len() / 2).max(1);
    let fill = |batch: &Range<usize>, bytes: &mut Vec<u8>| {
        bytes.clear();
        batch.clone().for_each(|item| render(item, bytes));
    };
    std::thread::scope(|scope| {
        // This thread is the first. It also takes the share of one that cannot be started.
        let helper = |first: usize| {
            let ((done, rendered), (used, spare)) = (mpsc::sync_channel(2), mpsc::channel());
            let own = batches.iter().skip(first).step_by(threads);
            let work = move || {
                for batch in own {
                    let mut bytes = spare.try_recv().unwrap_or_default();
                    fill(batch, &mut bytes);
                    if done.send(bytes).is_err() {
                        break;
                    }
                }
            };
            (first > 0).then(|| std::thread::Builder::new().spawn_scoped(scope, work).ok())?.map(|_| (rendered, used))
        };
        let (helpers, mut own): (Vec<_>, _) = ((0..threads).map(helper).collect(), Vec::new());
        for (batch, helper) in batches.iter().zip(helpers.iter().cycle()) {
            if let Some((rendered, used)) = helper {
                let bytes = rendered.recv().map_err(io::Error::other)?;
                out.write_all(&bytes)?;
                drop(used.send(bytes));
            } else {
                fill(batch, &mut own);
                out.write_all(&own)?;
            }
        }
        Ok(())
    })
}
