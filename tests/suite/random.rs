//! Small random build files over the constraints and rules of `tests/base`.

use fastrand::Rng;

const KEYS: [&str; 10] =
    ["linux", "mac", "windows", "arm", "x86", "asan", "nosan", "linux-arm", "mode[dev]", "mode[opt]"];
const LIBRARIES: usize = 6;
const TOOLCHAINS: usize = 2;

/// Each setting of `tests/base`, with its values.
pub const SETTINGS: [(&str, &[&str]); 4] = [
    ("cpu", &["arm", "x86"]),
    ("mode", &["mode[dev]", "mode[opt]"]),
    ("os", &["linux", "mac", "windows"]),
    ("san", &["asan", "nosan"]),
];

/// The seeds to try: the first `usual`, unless `CFGRAPH_SEEDS` is another count or a range such as `500..1000`.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    let Ok(text) = std::env::var("CFGRAPH_SEEDS") else { return 0..usual };
    let (start, end) = text.split_once("..").unwrap_or(("0", &text));
    start.parse().unwrap()..end.parse().unwrap()
}

pub struct Generator {
    pub random: Rng,
    /// The labels that selects and compatibility lists may test.
    pub conditions: Vec<String>,
    /// One select in this many has no `DEFAULT`.
    pub odds_of_no_default: usize,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self {
            random: Rng::with_seed(seed),
            conditions: KEYS.iter().map(|key| format!("//c:{key}")).collect(),
            odds_of_no_default: 4,
        }
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.random.usize(..odds) == 0
    }

    pub fn keys(&mut self, most: usize) -> Vec<String> {
        let count = self.random.usize(1..=most);
        self.random.choose_multiple(self.conditions.iter().cloned(), count)
    }

    /// A value, or a select of such values.
    pub fn selectable(&mut self, value: &impl Fn(&mut Self) -> String) -> String {
        if !self.one_in(3) {
            return value(self);
        }
        let mut keys = self.keys(2);
        keys.extend((!self.one_in(self.odds_of_no_default)).then(|| "DEFAULT".to_owned()));
        let branches: Vec<_> = keys.iter().map(|key| format!("{key:?}: {}", self.selectable(value))).collect();
        format!("select({{{}}})", branches.join(", "))
    }

    /// A list that may name one of the first `count` targets called `prefix` and a number, or rarely a missing one.
    pub fn deps(&mut self, prefix: &str, count: usize) -> String {
        match self.random.usize(..40) {
            0 => "[\":absent\"]".into(),
            _ if count == 0 || self.one_in(3) => "[]".into(),
            _ => format!("[\":{prefix}{}\"]", self.random.usize(..count)),
        }
    }

    /// Its deps are among the first `libraries` and `toolchains`.
    pub fn attributes(&mut self, libraries: usize, toolchains: usize) -> Vec<String> {
        let deps = [(); 2].map(|()| self.selectable(&|this| this.deps("lib", libraries)));
        let mut attributes = vec![format!("deps = {}", deps.join(" + "))];
        let conditions = |this: &mut Self| if this.one_in(3) { "[]".into() } else { format!("{:?}", this.keys(2)) };
        let compatibility = if self.one_in(2) { "compatible_with" } else { "target_compatible_with" };
        let mut add = |odds, name: &str, value: &dyn Fn(&mut Self) -> String| {
            if self.one_in(odds) {
                attributes.push(format!("{name} = {}", self.selectable(&|this| value(this))));
            }
        };
        add(2, "text", &|this| format!("\"{}\"", this.random.u8(..2)));
        add(4, compatibility, &conditions);
        add(8, "exec_compatible_with", &conditions);
        add(4, "tools", &|this| this.deps("lib", libraries));
        add(4, "toolchains", &|this| this.deps("chain", toolchains));
        attributes
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Features {
    Plain,
    TransitionsAndCycles,
}

pub fn build_file(seed: u64, features: Features) -> String {
    let mut generator = Generator::new(seed);
    let has_all = features == Features::TransitionsAndCycles;
    let mut lines = Vec::new();
    for index in 0..LIBRARIES {
        // Toolchains use the first two libraries, and the others use toolchains.
        let mut attributes = generator.attributes(index, if index < 2 { 0 } else { TOOLCHAINS });
        if has_all && generator.one_in(5) {
            attributes.push(format!("cfg = \"//p:to-{}\"", if generator.one_in(2) { "mac" } else { "opt" }));
        }
        if has_all && generator.one_in(12) {
            attributes
                .push(format!("srcs = select({{{:?}: [\":lib{index}\"], \"DEFAULT\": []}})", generator.keys(1)[0]));
        }
        if generator.one_in(6) {
            attributes.push(format!("default_cfg = {:?}", generator.keys(2)));
        }
        lines.push(format!("lib(name = \"lib{index}\", {})", attributes.join(", ")));
    }
    for index in 0..TOOLCHAINS {
        lines.push(format!("toolchain(name = \"chain{index}\", {})", generator.attributes(2, index).join(", ")));
    }
    lines.join("\n")
}
