//! What assembly text may do: the names that it may hold, and whether it may call.

use rustc_hash::FxHashSet;

/// A name is looked for across at most this many of `$`, `.`, `@` and the like.
const MAX_MARKS: usize = 16;

/// Instructions that go on with the next one on every processor that has them: barriers, hints, and those that read or
/// set a register of the system.
const PLAIN: &str = "nop pause yield wfi wfe sev hlt dmb dsb isb mfence lfence sfence fence cli sti cpsid cpsie mrs msr \
    vmrs vmsr bkpt ebreak int3 ud2 cpuid rdtsc rdtscp xgetbv clrex rev rev16 revsh rbit clz ssat usat rep lock syscall \
    csrr csrw csrs csrc csrsi csrci csrwi csrrw csrrs csrrc csrrsi csrrci in inb inw inl out outb outw outl";
/// The same for families that differ in a suffix. They compute, load or store.
const PLAIN_STARTS: &str = "mov cmov ldr ldx lda str stx stl add adc sub sbb mul imul div and or xor eor not neg inc dec \
    shl shr sar lsl lsr asr rol ror cmp test tst set xchg xadd bswap bsf bsr lzcnt tzcnt popcnt crc32 lea prefetch";

/// Whether inline assembly may enter other code. It may, unless each of its instructions is known not to.
pub fn may_call(text: &str) -> bool {
    let text = text.to_lowercase();
    let is_plain = |statement: &str| {
        let mut words = statement.split(|c: char| !c.is_ascii_alphanumeric() && c != '.').filter(|it| !it.is_empty());
        let Some(mut name) = words.next() else { return true };
        if matches!(name, "lock" | "rep") {
            name = words.next().unwrap_or(name);
        }
        let name = name.split('.').next().unwrap_or(name);
        (PLAIN.split_whitespace().any(|it| it == name) || PLAIN_STARTS.split_whitespace().any(|it| name.starts_with(it)))
            // On ARM, any instruction can write the program counter.
            && words.all(|word| !matches!(word, "pc" | "r15"))
    };
    // A label may have a name like an instruction's, and hide the one behind it.
    !text.split(['\n', ';']).all(|statement| is_plain(statement) && statement.split(':').skip(1).all(is_plain))
}

/// Assemblers differ in what a name may contain, so this gives every reading.
pub fn names<'a>(texts: impl Iterator<Item = &'a String>) -> Vec<String> {
    let texts: Vec<&str> = texts.map(String::as_str).collect();
    // Inside a function, LLVM writes `$` twice.
    let single: Vec<String> = texts.iter().filter(|text| text.contains("$$")).map(|it| it.replace("$$", "$")).collect();
    let (mut names, mut words) = (FxHashSet::default(), FxHashSet::default());
    // Mach-O and 32-bit Windows put an underscore before each C name.
    let mut add = |name| names.extend([name].into_iter().chain(str::strip_prefix(name, '_')));
    let is_gap = |c: char| c.is_ascii_whitespace() || matches!(c, ',' | ';' | '(' | ')' | '[' | ']' | '{' | '}' | '"');
    for text in texts.into_iter().chain(single.iter().map(String::as_str)) {
        text.lines().flat_map(|line| line.split('"').skip(1)).for_each(&mut add);
        for word in text.split(is_gap).filter(|word| !word.is_empty() && words.insert(*word)) {
            let marks: Vec<usize> =
                word.match_indices(|c: char| c.is_ascii_punctuation() && c != '_').map(|(at, _)| at).collect();
            for (passed, start) in [0].into_iter().chain(marks.iter().map(|mark| mark + 1)).enumerate() {
                marks[passed..].iter().chain([&word.len()]).take(MAX_MARKS + 1).for_each(|&end| add(&word[start..end]));
            }
        }
    }
    let mut names: Vec<&str> = names.into_iter().filter(|name| !name.is_empty()).collect();
    names.sort_unstable();
    names.into_iter().map(String::from).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn assembly_may_call_unless_every_instruction_is_known() {
        for text in ["", "cpsid i", "dsb 0xF\n\tisb", "lock; cmpxchgq $1, $0", "MRS $0, primask", "rep nop"] {
            assert!(!super::may_call(text), "{text}");
        }
        for text in
            ["call *$0", "nop; bl f", "svc 0", "mov pc, r0", "ldr.w PC, [r1]", ".byte 0xe8", "add: bl f", "rep ret"]
        {
            assert!(super::may_call(text), "{text}");
        }
    }

    #[test]
    fn a_name_is_found_whatever_it_holds_and_whatever_stands_around_it() {
        for (text, name) in [
            ("movq $$a$$b+8, %rax", "a$b"),
            ("lea $$$$first(%rip), $0", "$first"),
            ("call sys$open@PLT", "sys$open"),
            ("adrp x0, :got:f.count.1", "f.count.1"),
            ("jmp \"two words\"", "two words"),
            ("bl _caf\u{65}\u{301}", "caf\u{65}\u{301}"),
            ("call ?f@@YAXXZ", "?f@@YAXXZ"),
        ] {
            assert!(super::names([text.to_owned()].iter()).iter().any(|found| found == name), "{text}");
        }
        assert_eq!(super::names(["call first_one".to_owned()].iter()), ["call", "first_one"]);
    }
}
