//! No top-level module of a crate depends on itself through others.
//!
//! A module depends on what its paths name. A path that goes through the crate root, to a re-export or to an item
//! defined there, leads on to the modules behind it. Code under `#[cfg(test)]` does not count.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::LazyLock;

use regex::Regex;
use syn::visit::{self, Visit};
use syn::{Attribute, Item, UseTree};

use crate::sandbox::{entries, files, read, repository};

/// A crate's files, by their path below `src`.
type Sources = BTreeMap<String, String>;
/// For each name in the crate root, the names in the root that it mentions.
type Mentions = BTreeMap<String, BTreeSet<String>>;

/// A path within the arguments of a macro, as a token stream prints it.
static PATH_IN_TOKENS: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"\w+(?: ?:: ?\w+)+").unwrap());

fn is_test_only(attributes: &[Attribute]) -> bool {
    let mut lists = attributes.iter().filter_map(|attribute| attribute.meta.require_list().ok());
    lists.any(|list| list.path.is_ident("cfg") && list.tokens.to_string() == "test")
}

/// One leaf of a `use` tree.
struct Import {
    path: Vec<String>,
    /// The name that it binds, or `*`.
    name: String,
}

fn imports(tree: &UseTree, prefix: &[String]) -> Vec<Import> {
    let extended = |last: String| [prefix, &[last]].concat();
    let leaf = |last: String, name: String| vec![Import { path: extended(last), name }];
    match tree {
        UseTree::Path(path) => imports(&path.tree, &extended(path.ident.to_string())),
        UseTree::Group(group) => group.items.iter().flat_map(|tree| imports(tree, prefix)).collect(),
        UseTree::Name(name) => leaf(name.ident.to_string(), name.ident.to_string()),
        UseTree::Rename(rename) => leaf(rename.ident.to_string(), rename.rename.to_string()),
        UseTree::Glob(_) => leaf("*".into(), "*".into()),
    }
}

/// Collects the names in the crate root that some code mentions.
struct Reader<'a> {
    sources: &'a Sources,
    /// The path of the module being read.
    module: Vec<String>,
    mentioned: BTreeSet<String>,
}

impl Reader<'_> {
    fn note(&mut self, path: &[String]) {
        let climbs = path.iter().take_while(|part| *part == "super").count();
        let in_root = match path.first().map(String::as_str) {
            Some("crate") => path.get(1),
            Some("self") if self.module.is_empty() => path.get(1),
            _ if climbs == self.module.len() => path.get(climbs),
            _ => None,
        };
        self.mentioned.extend(in_root.cloned());
    }
}

impl<'ast> Visit<'ast> for Reader<'_> {
    fn visit_item_mod(&mut self, module: &'ast syn::ItemMod) {
        if is_test_only(&module.attrs) {
            return;
        }
        self.module.push(module.ident.to_string());
        if module.content.is_some() {
            visit::visit_item_mod(self, module);
        } else {
            let stem = self.module.join("/");
            let text = self.sources.get(&format!("{stem}.rs")).or(self.sources.get(&format!("{stem}/mod.rs")));
            self.visit_file(&syn::parse_file(text.unwrap_or_else(|| panic!("no file for {stem}"))).unwrap());
        }
        self.module.pop();
    }

    fn visit_item_use(&mut self, item: &'ast syn::ItemUse) {
        if !is_test_only(&item.attrs) {
            for import in imports(&item.tree, &[]) {
                self.note(&import.path);
            }
        }
    }

    fn visit_path(&mut self, path: &'ast syn::Path) {
        self.note(&path.segments.iter().map(|segment| segment.ident.to_string()).collect::<Vec<_>>());
        visit::visit_path(self, path);
    }

    fn visit_item_macro(&mut self, item: &'ast syn::ItemMacro) {
        // The paths in an exported macro are for the crates that call it.
        if !item.attrs.iter().any(|attribute| attribute.path().is_ident("macro_export")) {
            visit::visit_item_macro(self, item);
        }
    }

    fn visit_macro(&mut self, call: &'ast syn::Macro) {
        for path in PATH_IN_TOKENS.find_iter(&call.tokens.to_string()) {
            self.note(&path.as_str().split("::").map(|part| part.trim().to_owned()).collect::<Vec<_>>());
        }
        visit::visit_macro(self, call);
    }
}

fn name_of(item: &Item) -> Option<String> {
    let ident = match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Fn(item) => &item.sig.ident,
        Item::Macro(item) => item.ident.as_ref()?,
        Item::Mod(item) => &item.ident,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        Item::Impl(item) => match &*item.self_ty {
            syn::Type::Path(own) => &own.path.segments.last()?.ident,
            _ => return None,
        },
        _ => return None,
    };
    Some(ident.to_string())
}

fn mentions(sources: &Sources, root: &syn::File) -> Mentions {
    let mut mentions = Mentions::new();
    let reader = || Reader { sources, module: Vec::new(), mentioned: BTreeSet::new() };
    for item in &root.items {
        if let Item::Use(item) = item {
            for import in imports(&item.tree, &[]) {
                assert_ne!(import.name, "*", "a glob in the crate root hides where a name comes from");
                let mut reader = reader();
                reader.note(&import.path);
                mentions.entry(import.name).or_default().extend(reader.mentioned);
            }
        } else if let Some(name) = name_of(item) {
            let mut reader = reader();
            reader.visit_item(item);
            mentions.entry(name).or_default().extend(reader.mentioned);
        }
    }
    // `use crate::*` may mean any of them.
    mentions.insert("*".into(), mentions.keys().cloned().collect());
    mentions
}

/// The shortest chain of mentions from `from` to `to`, without `from`.
fn route<'a>(mentions: &'a Mentions, from: &'a str, to: &str) -> Option<Vec<&'a str>> {
    let mut seen = BTreeSet::from([from]);
    let mut queue = VecDeque::from([vec![from]]);
    while let Some(chain) = queue.pop_front() {
        let last = chain[chain.len() - 1];
        if last == to {
            return Some(chain[1..].to_vec());
        }
        for next in mentions.get(last).into_iter().flatten() {
            if seen.insert(next) {
                queue.push_back([&chain[..], &[next.as_str()]].concat());
            }
        }
    }
    None
}

/// A circle for each pair of top-level modules that lead to each other.
fn circles(sources: &Sources) -> Vec<String> {
    let root = syn::parse_file(sources.get("lib.rs").or(sources.get("main.rs")).unwrap()).unwrap();
    let mentions = mentions(sources, &root);
    let modules: Vec<_> = root.items.iter().filter(|item| matches!(item, Item::Mod(_))).filter_map(name_of).collect();
    let mut circles = Vec::new();
    for (position, first) in modules.iter().enumerate() {
        for second in &modules[position + 1..] {
            if let (Some(there), Some(back)) = (route(&mentions, first, second), route(&mentions, second, first)) {
                circles.push(format!("{first} -> {} -> {}", there.join(" -> "), back.join(" -> ")));
            }
        }
    }
    circles
}

#[test]
fn no_crate_has_a_circle_of_modules() {
    let mut found = Vec::new();
    for folder in entries(&repository("")).into_iter().map(|folder| folder.join("src")).filter(|src| src.is_dir()) {
        let mut sources = Sources::new();
        for file in files(&folder).iter().filter(|file| file.extension().is_some_and(|end| end == "rs")) {
            sources.insert(file.strip_prefix(&folder).unwrap().to_str().unwrap().replace('\\', "/"), read(file));
        }
        found.extend(circles(&sources).into_iter().map(|circle| format!("{}: {circle}", folder.display())));
    }
    assert!(found.is_empty(), "{}", found.join("\n"));
}

/// The circles of a crate where `a` uses `b`, and a submodule of `b` has the text `inner`.
fn circles_with(inner: &str) -> Vec<String> {
    let files = [
        ("lib.rs", "mod a; mod b; pub use a::{Thing, Other as Renamed}; type Alias = Vec<Thing>;"),
        ("a.rs", "use crate::b::Part;"),
        ("b/mod.rs", "mod inner;"),
        ("b/inner.rs", inner),
    ];
    circles(&files.into_iter().map(|(path, text)| (path.to_owned(), text.to_owned())).collect())
}

#[test]
fn a_circle_is_noticed_however_it_is_written() {
    assert_eq!(circles_with("use crate::a::Thing;"), ["a -> b -> a"]);
    assert_eq!(circles_with("use super::super::a;"), ["a -> b -> a"]);
    assert_eq!(circles_with("use crate::{b, Thing};"), ["a -> b -> Thing -> a"]);
    assert_eq!(circles_with("fn f(_: Vec<crate::Renamed>) {}"), ["a -> b -> Renamed -> a"]);
    assert_eq!(circles_with("use crate::Alias;"), ["a -> b -> Alias -> Thing -> a"]);
    assert_eq!(circles_with("fn f() { vec![crate::a::make()]; }"), ["a -> b -> a"]);
    assert_eq!(circles_with("use crate::*;"), ["a -> b -> * -> a"]);
}

#[test]
fn tests_and_namesakes_make_no_circle() {
    for inner in
        ["#[cfg(test)] mod tests { use crate::a; }", "use super::a;", "use other::a;", "/// [`crate::a`]\nfn f() {}"]
    {
        assert_eq!(circles_with(inner), [""; 0], "{inner}");
    }
}
