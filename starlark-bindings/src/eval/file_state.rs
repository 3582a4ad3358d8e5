//! What the evaluation of one file gathers.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use cfgraph_config::{Label, Location, Name, ProvidersLabel};
use cfgraph_graph::{Attr, FunctionId, PackageInfo, Target, Visibility};
use cfgraph_select::{Select, Selectable};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use starlark::environment::FrozenModule;

use crate::disk::listing::Listing;
use crate::strict::Form;

pub(crate) const MIXED_SCHEMES: &str = "this project calls set_cfg_constructor, so its own functions resolve modifiers; \
     use set_modifiers and the `modifiers` attribute, or remove the constructor";

/// The package value that `set_modifiers` writes, and that a cfg constructor is given.
pub(crate) const MODIFIERS_KEY: &str = "buck.cfg_modifiers";

/// What the `PACKAGE` files of a folder and of those above it add up to.
#[derive(Clone)]
pub(crate) struct Tree {
    pub values: BTreeMap<String, FunctionId>,
    pub visibility: Visibility,
    pub within_view: Visibility,
    pub visibility_caps: Vec<Visibility>,
    pub default_cfg: Vec<(ProvidersLabel, Option<Location>)>,
    /// The files themselves, topmost first.
    pub files: Vec<Name>,
    /// The value of [`MODIFIERS_KEY`], as JSON.
    pub modifiers: Option<Name>,
    pub constructor: Option<Arc<CfgConstructor>>,
    pub namer: Option<FunctionId>,
}

impl Default for Tree {
    fn default() -> Self {
        Self {
            values: BTreeMap::new(),
            visibility: Visibility::Only([].into()),
            within_view: Visibility::Public,
            visibility_caps: Vec::new(),
            default_cfg: Vec::new(),
            files: Vec::new(),
            modifiers: None,
            constructor: None,
            namer: None,
        }
    }
}

/// A `PACKAGE` file being evaluated.
pub(crate) struct PackageFile {
    pub parent: Arc<Tree>,
    pub tree: Tree,
    pub called_package: bool,
    /// The `visibility` that this file's `package()` gave.
    pub own_visibility: Option<Visibility>,
    pub caps_visibility: bool,
    pub set_modifiers_at: Option<Location>,
    /// The first use of one of the RFC's functions.
    pub used_rfc: Option<RfcCall>,
}

/// A call of one of the functions that only the modifier RFC has.
#[derive(Clone, Copy)]
pub(crate) struct RfcCall {
    pub function: &'static str,
    pub location: Location,
}

/// What `set_cfg_constructor` registered.
pub(crate) struct CfgConstructor {
    pub key: String,
    pub stage0: FunctionId,
    pub stage1: FunctionId,
    pub aliases: FunctionId,
    pub extra_data: FunctionId,
}

/// Addresses that identify a select of one type.
pub(crate) type Fingerprint = smallvec::SmallVec<[usize; 12]>;

/// A build file being evaluated.
pub(crate) struct BuildFile {
    pub tree: Arc<Tree>,
    pub info: RefCell<Arc<PackageInfo>>,
    pub targets: RefCell<FxHashMap<Label, Arc<Target>>>,
    pub listing: Listing,
    /// The selects that have been read, so that targets share equal ones.
    pub selects: RefCell<FxHashMap<Fingerprint, Select<Selectable<Attr>>>>,
    pub implicit_symbols: Option<ImplicitSymbols>,
    pub oncall_was_read: Cell<bool>,
}

/// What `implicit_package_symbol` gives: any name of one module, some of them under other names too.
pub(crate) struct ImplicitSymbols {
    pub module: FrozenModule,
    pub by_alias: BTreeMap<String, String>,
}

/// The global to which a rule, a provider or the like was assigned, if any.
pub(crate) type GlobalName = Arc<Mutex<Option<Name>>>;

/// Something that Buck2 wants assigned to a global, if it outlives its file's evaluation.
pub(super) struct ExpectedGlobal {
    pub name: Weak<Mutex<Option<Name>>>,
    pub location: Option<Location>,
    /// What it is if it stays unassigned.
    pub form: Form,
}
