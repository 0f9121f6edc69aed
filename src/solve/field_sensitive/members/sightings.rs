//! The struct types that each object is seen as.

use super::FEW_TYPES;
use crate::solve::field_sensitive::sets::{Bits, Mask, Store, ones};
use crate::stage_data::constraints::{Constraints, ObjectId};
use crate::stage_data::types::{TypeId, Types};

#[derive(Clone, Default)]
struct Seen {
    /// None of them lies in another.
    types: Vec<TypeId>,
    /// As one of them, at a place that an index chose.
    is_carved: bool,
}

pub struct Sightings {
    objects: Vec<Seen>,
    /// The objects that serve as many types, or are cut up for several. What they are seen as says nothing about one
    /// pointer into them.
    pools: Mask,
    /// By type: it is seen in a pool.
    in_pools: Vec<bool>,
    /// Goes up with each change.
    pub version: u32,
}

impl Sightings {
    pub fn new(constraints: &Constraints, types: &Types) -> Self {
        let declared =
            |ty: TypeId| Seen { types: Vec::from_iter((ty != TypeId::NONE).then_some(ty)), is_carved: false };
        let objects = constraints.objects.iter().map(|extent| declared(extent.ty)).collect();
        Self { objects, pools: Mask::default(), in_pools: vec![false; types.all.len()], version: 0 }
    }

    pub fn add(&mut self, types: &Types, store: &Store, objects: Bits, ty: TypeId, is_carved: bool) {
        for &(index, bits) in store.words(objects) {
            if bits & self.pools.word(index) != 0 {
                self.version += u32::from(!std::mem::replace(&mut self.in_pools[ty], true));
            }
            ones((index, bits & !self.pools.word(index))).for_each(|object| self.see(types, object, ty, is_carved));
        }
    }

    fn see(&mut self, types: &Types, object: u32, ty: TypeId, is_carved: bool) {
        let seen = &mut self.objects[object as usize];
        if !seen.types.iter().any(|&outer| types.contains(outer, ty)) {
            seen.types.retain(|&inner| !types.contains(ty, inner));
            seen.types.push(ty);
            self.version += 1;
        }
        seen.is_carved |= is_carved && seen.types.contains(&ty);
        if seen.types.len() > if seen.is_carved { 1 } else { FEW_TYPES } {
            self.make_pool(object);
        }
    }

    fn make_pool(&mut self, object: u32) {
        self.pools.insert(object);
        self.objects[object as usize].types.drain(..).for_each(|ty| self.in_pools[ty] = true);
        self.version += 1;
    }

    /// `object` stands for `other` too. That says something only while it makes one or two types.
    pub fn include(&mut self, types: &Types, object: ObjectId, other: ObjectId) {
        match self.of(other).map(<[TypeId]>::to_vec) {
            _ if self.of(object).is_none() => {}
            Some(seen) => seen.into_iter().for_each(|ty| self.see(types, object.0, ty, false)),
            None => self.make_pool(object.0),
        }
        if self.objects[object].types.len() > 2 {
            self.make_pool(object.0);
        }
    }

    /// Nothing, for a pool.
    pub fn of(&self, object: ObjectId) -> Option<&[TypeId]> {
        (self.pools.word(object.0 / 64) >> (object.0 % 64) & 1 == 0).then(|| self.objects[object].types.as_slice())
    }

    pub fn in_pools(&self) -> impl Iterator<Item = TypeId> {
        TypeId::enumerate(&self.in_pools).filter(|(_, seen)| **seen).map(|(ty, _)| ty)
    }

    /// The types of these objects, if they are few; but not of those that `is_known` to be meant as one of their types.
    pub fn few(&self, store: &Store, objects: Bits, is_known: impl Fn(TypeId) -> bool) -> Option<Vec<TypeId>> {
        let mut found = Vec::new();
        for object in store.iter(objects) {
            let seen = self.of(ObjectId(object))?;
            for ty in if seen.iter().any(|&ty| is_known(ty)) { &[] } else { seen } {
                found.extend((!found.contains(ty)).then_some(*ty));
            }
            (found.len() <= FEW_TYPES).then_some(())?;
        }
        Some(found)
    }

    /// All that they may be, however many.
    pub fn all(&self, store: &Store, objects: Bits) -> Vec<TypeId> {
        let each = || store.iter(objects).map(|object| self.of(ObjectId(object)));
        let mut found: Vec<TypeId> = each().flatten().flatten().copied().collect();
        if each().any(|types| types.is_none()) {
            found.extend(self.in_pools());
        }
        found.sort_unstable();
        found.dedup();
        found
    }
}
