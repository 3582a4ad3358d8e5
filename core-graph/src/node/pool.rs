//! Values that many nodes share. A node holds a number, because threads would fight over a reference count.

use std::marker::PhantomData;
use std::ops::Index;

pub(crate) struct Pool<T>(boxcar::Vec<T>);

#[derive(Debug)]
pub(crate) struct Pooled<T>(u32, PhantomData<fn() -> T>);

impl<T> Clone for Pooled<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Pooled<T> {}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(boxcar::Vec::new())
    }
}

impl<T> Pool<T> {
    pub fn add(&self, value: T) -> Pooled<T> {
        Pooled(self.0.push(value) as u32, PhantomData)
    }
}

impl<T> Index<Pooled<T>> for Pool<T> {
    type Output = T;
    fn index(&self, pooled: Pooled<T>) -> &T {
        &self.0[pooled.0 as usize]
    }
}
