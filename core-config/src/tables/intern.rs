//! Process-wide interning: equal values get the same 32-bit handle.
//!
//! Interned values are never freed. That is what lets a handle be `Copy` and its value `'static`.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::num::NonZeroU32;
use std::ops::Deref;

use allocative::{Allocative, Visitor};

use super::table::Table;
use crate::text::as_text;

/// A type with a [`Table`] of its own. [`internable!`](crate::internable) implements it.
pub trait Intern: Sized + Send + Sync + 'static {
    /// The one table that holds this type's values.
    fn interner() -> &'static Table<Self>;
}

/// Implements [`Intern`] for a type.
#[doc(hidden)]
#[macro_export]
macro_rules! internable {
    ($type:ty) => {
        impl $crate::shared::Intern for $type {
            #[inline]
            fn interner() -> &'static $crate::shared::Table<Self> {
                static INTERNER: $crate::shared::Table<$type> = $crate::shared::Table::new();
                &INTERNER
            }
        }
    };
}

/// A handle to an interned `T`. Equality and hashing use the handle; ordering uses the value.
pub struct Interned<T>(NonZeroU32, PhantomData<fn() -> T>);

impl<T: Intern> Interned<T> {
    /// Interns `value`.
    pub fn new(value: T) -> Self
    where
        T: Hash + Eq,
    {
        Self::by_key(value, |value, known| value == known, |value| value)
    }

    /// Interns by a borrowed `key`, and builds the value only if it is new.
    /// One type must always be interned with the same kind of key.
    pub fn by_key<K: Hash>(key: K, same: impl Fn(&K, &T) -> bool, build: impl FnOnce(K) -> T) -> Self {
        Self(NonZeroU32::MIN.saturating_add(T::interner().find_or_add(key, same, build)), PhantomData)
    }

    /// The value that was interned by `key` and that `wanted` accepts, if there is one.
    pub(crate) fn find(key: &impl Hash, wanted: impl Fn(&T) -> bool) -> Option<Self> {
        let position = T::interner().find(key, wanted)?;
        Some(Self(NonZeroU32::MIN.saturating_add(position), PhantomData))
    }

    /// The value, which lives as long as the process.
    pub fn get(self) -> &'static T {
        T::interner().at(self.0.get() - 1)
    }
}

impl<T: Intern> Deref for Interned<T> {
    type Target = T;
    #[inline]
    fn deref(&self) -> &T {
        self.get()
    }
}

impl<T> Clone for Interned<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Interned<T> {}

impl<T> PartialEq for Interned<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Interned<T> {}

impl<T> Hash for Interned<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

// Handles depend on which thread came first, so they must never decide an order.
impl<T: Intern + Ord> Ord for Interned<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        if self == other { Ordering::Equal } else { self.get().cmp(other.get()) }
    }
}

impl<T: Intern + Ord> PartialOrd for Interned<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: Intern + fmt::Debug> fmt::Debug for Interned<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}

impl<T: Intern + Allocative> Allocative for Interned<T> {
    fn visit<'a, 'b: 'a>(&self, visitor: &'a mut Visitor<'b>) {
        let mut visitor = visitor.enter_self_sized::<Self>();
        let address = std::ptr::from_ref(self.get()).cast::<()>();
        if let Some(mut shared) = visitor.enter_shared(allocative::Key::new("interned"), size_of::<Self>(), address) {
            self.get().visit(&mut shared);
            shared.exit();
        }
        visitor.exit();
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Allocative)]
struct Text(Box<str>);
internable!(Text);

/// An interned string.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct Name(Interned<Text>);

impl Name {
    /// Interns `text`.
    pub fn new(text: &str) -> Self {
        Self(Interned::by_key(text, |text, known: &Text| **text == *known.0, |text| Text(text.into())))
    }

    /// The text.
    #[inline]
    pub fn as_str(self) -> &'static str {
        &self.0.get().0
    }
}

impl From<&str> for Name {
    fn from(text: &str) -> Self {
        Self::new(text)
    }
}

impl Deref for Name {
    type Target = str;
    #[inline]
    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self)
    }
}

as_text!(Name);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_agree_on_handles() {
        let intern = || (0..2000).map(|index| Name::new(&format!("shared-{index}"))).collect::<Vec<_>>();
        let other = std::thread::spawn(intern);
        assert_eq!(intern(), other.join().unwrap());
    }

    #[test]
    fn order_follows_the_text_not_the_handle() {
        let (late, early) = (Name::new("order-z"), Name::new("order-a"));
        assert!(early < late);
    }
}
