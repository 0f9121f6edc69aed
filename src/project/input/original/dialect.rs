//! The few things that code says to gcc alone, in words that clang takes. None of them moves a pointer.

use std::borrow::Cow;

use memchr::memmem;

use super::listing::Listing;
use super::toolchain::Toolchain;

/// What follows the name in its `#define`.
const BUILT_INS: [(&str, &str); 6] = [
    // Its answer is the optimiser's, so both branches must stay. The second call is 0, but only where a constant is required.
    (
        "__builtin_constant_p",
        "(...) (__builtin_constant_p(__VA_ARGS__) != __builtin_constant_p((__typeof__(sizeof 0))\"\" % 3))",
    ),
    ("__builtin_add_overflow_p", "(a, b, like) __builtin_add_overflow(a, b, &(__typeof__(((void)0, like))){0})"),
    ("__builtin_sub_overflow_p", "(a, b, like) __builtin_sub_overflow(a, b, &(__typeof__(((void)0, like))){0})"),
    ("__builtin_mul_overflow_p", "(a, b, like) __builtin_mul_overflow(a, b, &(__typeof__(((void)0, like))){0})"),
    ("__builtin_assoc_barrier", "(value) (value)"),
    ("__builtin_speculation_safe_value", "(value, ...) (value)"),
];
/// Glibc's inline wrappers hand their arguments on with these.
const PACKS: &str = "#define __builtin_va_arg_pack() 0\n#define __builtin_va_arg_pack_len() 0\n";
/// Keywords of C since gcc 7.
const TYPES: [(&str, &str); 5] = [
    ("_Float32", " float"),
    ("_Float32x", " double"),
    ("_Float64", " double"),
    ("_Float64x", " long double"),
    ("_Float128", " long double"),
];

fn stand_ins(toolchain: &Toolchain) -> impl Iterator<Item = (&'static str, &'static str)> {
    let first_with_types = if toolchain.value("__cplusplus").is_some() { 13 } else { 7 };
    let has_types = toolchain.value("__GNUC__") >= Some(first_with_types);
    let is_gcc = !toolchain.is_clang();
    BUILT_INS.into_iter().chain(TYPES.into_iter().filter(move |_| has_types)).filter(move |_| is_gcc)
}

pub fn stand_in(word: &[u8], toolchain: &Toolchain) -> Option<&'static str> {
    word.starts_with(b"_")
        .then(|| stand_ins(toolchain).find(|(name, _)| word == name.as_bytes()))
        .flatten()
        .map(|it| it.1)
}

/// A text in which all macros are expanded, with a definition of each stand-in before it.
pub fn whole(text: &[u8], toolchain: &Toolchain) -> Vec<u8> {
    let definitions: String = stand_ins(toolchain).map(|(name, body)| format!("#define {name}{body}\n")).collect();
    let without_wrappers = without_wrappers(text, toolchain);
    [definitions.as_bytes(), &for_clang(without_wrappers.as_deref().unwrap_or(text))].concat()
}

/// Each of glibc's wrappers has a real function of its name, which is to be called instead. None if there is no wrapper,
/// or if other code hands arguments on in that way too.
fn without_wrappers(text: &[u8], toolchain: &Toolchain) -> Option<Vec<u8>> {
    let listing = Listing::parse(text)?;
    let wrappers = listing.chunks.iter().filter(|chunk| memmem::find(chunk.text, b"__builtin_va_arg_pack").is_some());
    let headers: Vec<usize> = wrappers.map(|chunk| chunk.inclusion).collect();
    let is_glibcs =
        |&at: &usize| toolchain.header(&listing.inclusions[at].path).is_some_and(|it| it.name.starts_with("bits"));
    (!headers.is_empty() && headers.iter().all(is_glibcs)).then_some(())?;
    let (mut changed, (old, new)) = (text.to_vec(), (b"__always_inline__", b"__noinline__     "));
    for chunk in listing.chunks.iter().filter(|chunk| headers.contains(&chunk.inclusion)) {
        let start = chunk.text.as_ptr().addr() - text.as_ptr().addr();
        memmem::find_iter(chunk.text, old).for_each(|at| changed[start + at..][..new.len()].copy_from_slice(new));
    }
    Some([PACKS.as_bytes(), &changed].concat())
}

/// Clang refuses the arguments of `__attribute__((malloc(free, 1)))`, but passes over an attribute that it does not know.
pub fn for_clang(text: &[u8]) -> Cow<'_, [u8]> {
    let mut changed = Cow::Borrowed(text);
    if text.len() < "[[gnu::malloc(".len() || !text.contains(&b'(') {
        return changed;
    }
    for at in memmem::find_iter(text, "malloc") {
        let (before, after) = (&text[..at], &text[at + "malloc".len()..]);
        let has_arguments = after.strip_prefix(b"__").unwrap_or(after).trim_ascii_start().starts_with(b"(");
        let is_marked = before.ends_with(b"__") && after.starts_with(b"__");
        if has_arguments && (is_marked || before.ends_with(b"gnu::") || is_in_attribute(before)) {
            changed.to_mut()[at] = b'M';
        }
    }
    changed
}

/// Whether a text ends in the list of an `__attribute__((`, where a name comes next.
fn is_in_attribute(text: &[u8]) -> bool {
    let line = text.rsplit(|byte| b";{}".contains(byte)).next().unwrap_or(text).trim_ascii_end();
    let Some(list) = memmem::rfind(line, b"__attribute").map(|start| &line[start..]) else { return false };
    let depths = list.iter().skip_while(|&&byte| byte != b'(').scan(0, |depth, byte| {
        *depth += i32::from(*byte == b'(') - i32::from(*byte == b')');
        Some(*depth)
    });
    matches!(line.last(), Some(b'(' | b',')) && depths.clone().all(|depth| depth > 0) && depths.last() == Some(2)
}
