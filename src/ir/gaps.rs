//! Gaps in source expressions: members that a module uses, but whose names only another module's debug info has.

use rustc_hash::FxHashMap;

use super::types::Declaration;

/// Stands on both sides of a gap. No name in debug info has it.
const MARK: char = '\0';

pub fn gap(tag: &str, size: u64, offset: u64) -> String {
    format!("{MARK}{tag} {size} {offset}{MARK}")
}

/// The names for the gaps. There is none where two structs of one name and size disagree, or for a bit-field.
pub struct Fillings(FxHashMap<String, Option<String>>);

impl Fillings {
    pub fn new<'a>(declarations: impl Iterator<Item = &'a Declaration>) -> Self {
        let mut names = FxHashMap::<String, Option<String>>::default();
        for declaration in declarations {
            let Some(tag) = declaration.name.strip_prefix("struct.") else { continue };
            for member in &declaration.members {
                let name = (!member.is_bit_field).then_some(&member.name);
                let known = names
                    .entry(format!("{tag} {} {}", declaration.size, member.offset))
                    .or_insert_with(|| name.cloned());
                known.take_if(|known| Some(&*known) != name);
            }
        }
        Self(names)
    }

    pub fn is_needed(text: &str) -> bool {
        text.contains(MARK)
    }

    pub fn fill(&self, text: &str) -> Option<String> {
        let (mut whole, mut was_anonymous) = (String::new(), false);
        for (at, part) in text.split(MARK).enumerate() {
            let part = match at % 2 {
                1 => self.0.get(part)?.as_ref()?,
                _ if was_anonymous => part.strip_prefix('.')?,
                _ => part,
            };
            was_anonymous = at % 2 == 1 && part.is_empty();
            whole += part;
        }
        Some(whole)
    }
}
