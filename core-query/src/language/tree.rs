//! A query whose types have been checked: each part yields either targets or files.

#[derive(Debug, Clone)]
pub(super) enum Expr {
    Targets(Targets),
    Files(Files),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Operator {
    Union,
    Except,
    Intersect,
}

/// Which of a target's deps to follow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Edges {
    All,
    Target,
    Exec,
    Toolchain,
    Configuration,
}

/// What an attribute must hold.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum AttrTest {
    Holds(String),
    Lacks(String),
    MatchesRegex(String),
}

/// What yields the next targets of a traversal, in place of all deps.
pub(super) type TraversalFilter = Option<Box<Targets>>;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Targets {
    Patterns(Vec<String>),
    Chain(Box<Targets>, Vec<(Operator, Targets)>),
    Deps {
        roots: Box<Targets>,
        depth: Option<usize>,
        filter: TraversalFilter,
    },
    /// `allpaths` too, which is `rdeps` with no depth.
    Rdeps {
        universe: Box<Targets>,
        of: Box<Targets>,
        depth: Option<usize>,
        filter: TraversalFilter,
    },
    SomePath {
        from: Box<Targets>,
        to: Box<Targets>,
        filter: TraversalFilter,
    },
    Kind {
        regex: String,
        of: Box<Targets>,
    },
    Filter {
        regex: String,
        of: Box<Targets>,
    },
    AttrFilter {
        attribute: String,
        test: AttrTest,
        of: Box<Targets>,
    },
    Labels {
        attribute: String,
        of: Box<Targets>,
    },
    TestsOf(Box<Targets>),
    Owner(Box<Files>),
    InBuildFile(Box<Files>),
    /// `first_order_deps()` and its kin: the deps of the target that a traversal has reached.
    CurrentDeps(Edges),
    /// A filter with a type error, which counts only if a traversal comes to use it.
    IllTyped(String),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Files {
    Paths(Vec<String>),
    Chain(Box<Files>, Vec<(Operator, Files)>),
    BuildFile(Targets),
    /// `allbuildfiles`
    WithLoads(Targets),
    /// `rbuildfiles`
    Loading {
        universe: Box<Files>,
        of: Box<Files>,
    },
    Inputs(Targets),
    Filter {
        regex: String,
        of: Box<Files>,
    },
}

impl Targets {
    /// Whether its value depends on the target that a traversal has reached. A filter inside it has a target of its own.
    pub fn reads_current(&self) -> bool {
        match self {
            Self::Patterns(_) | Self::IllTyped(_) => false,
            Self::CurrentDeps(_) => true,
            Self::Chain(first, rest) => first.reads_current() || rest.iter().any(|(_, term)| term.reads_current()),
            Self::Rdeps { universe: from, of: to, .. } | Self::SomePath { from, to, .. } => {
                from.reads_current() || to.reads_current()
            }
            Self::Deps { roots: of, .. }
            | Self::Kind { of, .. }
            | Self::Filter { of, .. }
            | Self::AttrFilter { of, .. }
            | Self::Labels { of, .. }
            | Self::TestsOf(of) => of.reads_current(),
            Self::Owner(files) | Self::InBuildFile(files) => files.reads_current(),
        }
    }
}

impl Files {
    pub fn reads_current(&self) -> bool {
        match self {
            Self::Paths(_) => false,
            Self::Chain(first, rest) => first.reads_current() || rest.iter().any(|(_, term)| term.reads_current()),
            Self::BuildFile(of) | Self::WithLoads(of) | Self::Inputs(of) => of.reads_current(),
            Self::Loading { universe, of } => universe.reads_current() || of.reads_current(),
            Self::Filter { of, .. } => of.reads_current(),
        }
    }
}
