//! Sparse bit sets, each stored once and named by a number, so that equal sets cost nothing to keep or to compare.

use hashbrown::HashTable;
use rustc_hash::FxHashMap;

use crate::support::collections::ids::{IdVec, Span, define_id, id_vec};

define_id!(Bits);

pub const EMPTY: Bits = Bits(0);

/// The index of a word and its bits, which are never all zero.
type Word = (u32, u64);

/// Holds the sets. To build one, call the `add_` methods and then [`Self::finish`]; only one can be built at a time.
pub struct Store {
    words: Vec<Word>,
    sets: IdVec<Bits, Span>,
    table: HashTable<(u64, Bits)>,
    /// The set being built, dense; and which of its words are in use.
    scratch: Vec<u64>,
    touched: Vec<u32>,
    /// So many words are in use that `touched` is not kept up.
    is_crowded: bool,
    /// The unions of several sets that have been asked for, since many nodes get the same ones.
    unions: FxHashMap<Box<[Bits]>, Bits>,
    /// The length of those lists together.
    listed: usize,
}

/// A dense set that can be changed.
#[derive(Default)]
pub struct Mask(Vec<u64>);

impl Mask {
    pub fn insert(&mut self, bit: u32) {
        self.insert_word((bit / 64, 1 << (bit % 64)));
    }

    pub fn insert_word(&mut self, (index, bits): Word) {
        self.0.resize(self.0.len().max(index as usize + 1), 0);
        self.0[index as usize] |= bits;
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, bit: u32) -> bool {
        self.word(bit / 64) >> (bit % 64) & 1 == 1
    }

    pub fn word(&self, index: u32) -> u64 {
        self.0.get(index as usize).copied().unwrap_or(0)
    }
}

pub fn ones((index, mut bits): Word) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| index * 64 + bits.trailing_zeros());
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

/// The words are mixed each on its own, which the processor does side by side.
fn hash(words: &[Word]) -> u64 {
    let mixed = |&(index, bits): &Word| {
        let product =
            u128::from(bits ^ 0x243F_6A88_85A3_08D3) * u128::from((u64::from(index) << 1) ^ 0x9E37_79B9_7F4A_7C15);
        product as u64 ^ (product >> 64) as u64
    };
    words.iter().map(mixed).fold(0, u64::wrapping_add)
}

impl Store {
    pub fn new() -> Self {
        Self {
            words: Vec::new(),
            sets: id_vec![Span::default()],
            table: HashTable::new(),
            scratch: Vec::new(),
            touched: Vec::new(),
            is_crowded: false,
            unions: FxHashMap::default(),
            listed: 0,
        }
    }

    pub fn words(&self, set: Bits) -> &[Word] {
        &self.words[self.sets[set]]
    }

    pub fn size_in_words(&self) -> usize {
        self.words.len() + self.listed / 4
    }

    pub fn iter(&self, set: Bits) -> impl Iterator<Item = u32> {
        self.words(set).iter().copied().flat_map(ones)
    }

    pub fn contains(&self, set: Bits, bit: u32) -> bool {
        let words = self.words(set);
        words.binary_search_by_key(&(bit / 64), |word| word.0).is_ok_and(|at| words[at].1 >> (bit % 64) & 1 == 1)
    }

    /// Adds to the set being built.
    #[inline]
    pub fn add_word(&mut self, (index, bits): Word) {
        if self.scratch.len() <= index as usize {
            self.scratch.resize(index as usize + 1, 0);
        }
        if self.scratch[index as usize] == 0 && bits != 0 {
            self.touched.push(index);
        }
        self.scratch[index as usize] |= bits;
    }

    pub fn add_bit(&mut self, bit: u32) {
        self.add_word((bit / 64, 1 << (bit % 64)));
    }

    pub fn add_set(&mut self, set: Bits) {
        let words = &self.words[self.sets[set]];
        match words.last() {
            Some(&(last, _)) if self.is_crowded || words.len() * 8 > self.scratch.len() => {
                self.scratch.resize(self.scratch.len().max(last as usize + 1), 0);
                words.iter().for_each(|&(index, bits)| self.scratch[index as usize] |= bits);
                self.is_crowded = true;
            }
            _ => self.sets[set].range().for_each(|at| self.add_word(self.words[at])),
        }
    }

    /// The union of `sets`, which are sorted and distinct.
    pub fn union_of(&mut self, sets: &[Bits]) -> Bits {
        if let Some(&known) = if let [one] = sets { Some(one) } else { self.unions.get(sets) } {
            return known;
        }
        sets.iter().for_each(|&set| self.add_set(set));
        let union = self.finish();
        self.unions.insert(sets.into(), union);
        self.listed += sets.len();
        union
    }

    /// Names the set being built, and starts a new one.
    pub fn finish(&mut self) -> Bits {
        let start = self.words.len();
        if std::mem::take(&mut self.is_crowded) || self.touched.len() * 8 > self.scratch.len() {
            // Quicker than sorting.
            self.touched.clear();
            self.append(self.scratch.len(), |store, at| (at as u32, std::mem::take(&mut store.scratch[at])));
        } else {
            self.touched.sort_unstable();
            let words = self.touched.drain(..).map(|index| (index, std::mem::take(&mut self.scratch[index as usize])));
            self.words.extend(words);
        }
        self.intern(start)
    }

    /// Adds those of `count` words that are not zero, without a branch, since none could be predicted.
    #[inline(always)]
    fn append(&mut self, count: usize, mut word: impl FnMut(&mut Self, usize) -> Word) {
        let mut end = self.words.len();
        self.words.resize(end + count, (0, 0));
        for at in 0..count {
            let word = word(self, at);
            self.words[end] = word;
            end += usize::from(word.1 != 0);
        }
        self.words.truncate(end);
    }

    /// The part of `set` that `keep` gives for each word.
    pub fn filter(&mut self, set: Bits, mut keep: impl FnMut(u32) -> u64) -> Bits {
        let (start, own) = (self.words.len(), self.sets[set].range());
        self.append(own.len(), |store, at| {
            let (index, bits) = store.words[own.start + at];
            (index, bits & keep(index))
        });
        self.intern(start)
    }

    /// `set` without each bit for which it also has one of `covers[bit]`. Only the bits in `candidates` are tested.
    pub fn without_covered(&mut self, set: Bits, candidates: &Mask, covers: &[Vec<u32>]) -> Bits {
        self.add_set(set);
        let start = self.words.len();
        for at in self.sets[set].range() {
            let (index, bits) = self.words[at];
            let is_in =
                |&bit: &u32| self.scratch.get(bit as usize / 64).is_some_and(|word| word >> (bit % 64) & 1 == 1);
            let covered =
                ones((index, bits & candidates.word(index))).filter(|&bit| covers[bit as usize].iter().any(is_in));
            let kept = covered.fold(bits, |bits, bit| bits & !(1 << (bit % 64)));
            self.words.extend(Some((index, kept)).filter(|word| word.1 != 0));
        }
        self.touched.drain(..).for_each(|index| self.scratch[index as usize] = 0);
        if std::mem::take(&mut self.is_crowded) {
            self.scratch.fill(0);
        }
        self.intern(start)
    }

    pub fn union(&mut self, a: Bits, b: Bits) -> Bits {
        let (start, mut other) = (self.words.len(), self.sets[b].range());
        for at in self.sets[a].range() {
            let (index, mut bits) = self.words[at];
            while !other.is_empty() && self.words[other.start].0 <= index {
                let word = self.words[other.start];
                if word.0 == index {
                    bits |= word.1
                } else {
                    self.words.push(word)
                }
                other.start += 1;
            }
            self.words.push((index, bits));
        }
        self.words.extend_from_within(other);
        self.intern(start)
    }

    pub fn difference(&mut self, set: Bits, without: Bits) -> Bits {
        if without == EMPTY {
            return set;
        }
        let (start, mut other) = (self.words.len(), self.sets[without].range());
        for at in self.sets[set].range() {
            let (index, mut bits) = self.words[at];
            while !other.is_empty() && self.words[other.start].0 <= index {
                let (other_index, other_bits) = self.words[other.start];
                bits &= if other_index == index { !other_bits } else { !0 };
                other.start += 1;
            }
            self.words.extend(Some((index, bits)).filter(|word| word.1 != 0));
        }
        self.intern(start)
    }

    /// Makes a set of the words from `start` on. If that set exists already, gives it and drops the words.
    fn intern(&mut self, start: usize) -> Bits {
        let new = &self.words[start..];
        debug_assert!(new.is_sorted_by(|a, b| a.0 < b.0) && new.iter().all(|word| word.1 != 0), "a set has one form");
        if new.is_empty() {
            return EMPTY;
        }
        let hash = hash(new);
        if let Some(&(_, known)) = self.table.find(hash, |&(other, set)| other == hash && self.words(set) == new) {
            self.words.truncate(start);
            return known;
        }
        let set = Bits::push(&mut self.sets, Span::new(start, self.words.len()));
        self.table.insert_unique(hash, (hash, set), |entry| entry.0);
        set
    }

    /// Drops all sets but the `live` ones, which get new names.
    pub fn compact<'a>(&mut self, live: impl Iterator<Item = &'a mut Bits>) {
        let old = std::mem::replace(self, Self::new());
        let mut renamed = id_vec![None; old.sets.len()];
        for set in live {
            *set = *renamed[*set].get_or_insert_with(|| {
                let start = self.words.len();
                self.words.extend_from_slice(old.words(*set));
                self.intern(start)
            });
        }
    }
}
