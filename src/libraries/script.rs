//! The linker scripts that stand in for a library, such as glibc's `libc.so`.

/// The words inside `INPUT` and `GROUP`: files, and `-lNAME`. None if this is no such script.
pub fn inputs(text: &str) -> Option<Vec<String>> {
    let mut parts = text.split("/*");
    let plain: Vec<&str> =
        parts.next().into_iter().chain(parts.filter_map(|part| Some(part.split_once("*/")?.1))).collect();
    let spaced = plain.join(" ").replace('(', " ( ").replace(')', " ) ").replace([',', ';'], " ");
    let (mut open, mut last, mut found) = (Vec::new(), String::new(), None::<Vec<String>>);
    for word in shlex::split(&spaced)? {
        match word.as_str() {
            "(" => open.push(["INPUT", "GROUP", "AS_NEEDED"].contains(&last.as_str())),
            ")" if open.pop()? => drop(found.get_or_insert_default()),
            ")" | "AS_NEEDED" => {}
            _ if open.last() == Some(&true) => found.get_or_insert_default().push(word.clone()),
            _ => {}
        }
        last = word;
    }
    found.filter(|_| open.is_empty())
}

#[cfg(test)]
mod tests {
    #[test]
    fn files_are_found_among_comments_and_other_commands() {
        let script =
            "/* GROUP ( no ) */ OUTPUT_FORMAT(elf64)\nGROUP ( /lib/a.so.6,\"b c.a\" AS_NEEDED(d.so) ) INPUT(-le)";
        assert_eq!(super::inputs(script).unwrap(), ["/lib/a.so.6", "b c.a", "d.so", "-le"]);
        assert_eq!(["some words", "GROUP ( a.so", ") INPUT(a)"].map(super::inputs), [None, None, None]);
    }
}
