//! Many short strings in one allocation.

use std::ops::Index;

use borsh::{BorshDeserialize, BorshSerialize};

use super::ids::{IdVec, define_id};

define_id!(NameId);

#[derive(Clone, Debug, Default, BorshSerialize, BorshDeserialize)]
pub struct Names {
    text: String,
    ends: IdVec<NameId, u32>,
}

impl Names {
    pub fn add(&mut self, name: &str) -> NameId {
        self.text.push_str(name);
        NameId::push(&mut self.ends, u32::try_from(self.text.len()).expect("under 4 GiB of names"))
    }

    /// Appends all of `other`, and gives the number to add to its ids.
    pub fn append(&mut self, other: &Self) -> u32 {
        let (base, start) = (self.ends.len() as u32, self.text.len());
        self.text.push_str(&other.text);
        let moved = |end: &u32| u32::try_from(start + *end as usize).expect("under 4 GiB of names");
        self.ends.extend(other.ends.iter().map(moved));
        base
    }
}

impl Index<NameId> for Names {
    type Output = str;

    fn index(&self, id: NameId) -> &str {
        let start = id.index().checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start as usize..self.ends[id] as usize]
    }
}
