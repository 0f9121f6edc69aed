//! What a walk over all instructions and their classes adds to the analysis. Usage: `cargo bench --bench walk FILE.bc`

use std::hint::black_box;
use std::time::Instant;

use steens_llvm::{Analysis, Error, Options};

const ROUNDS: usize = 21;

fn main() -> Result<(), Error> {
    let inputs = Vec::from_iter(std::env::args().skip(1).filter(|word| word != "--bench"));
    let (mut times, mut instructions) = ([Vec::new(), Vec::new()], 0);
    for _ in 0..ROUNDS {
        let start = Instant::now();
        let analysis = Analysis::run(&inputs, &Options::default())?;
        let solved = Instant::now();
        let all = analysis.functions().flat_map(|function| function.instructions());
        instructions = all.inspect(|it| _ = black_box((it.opcode(), it.class(), it.access_class()))).count();
        times[1].push(solved.elapsed().as_secs_f64());
        times[0].push((solved - start).as_secs_f64());
    }
    let [analysis, walk] = times.map(|mut all| *all.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1);
    println!("| Rust | {instructions} | {analysis:.3} s | {walk:.3} s | {:.0}% |", 100.0 * walk / analysis);
    Ok(())
}
