//! Random projects with all that `check` reasons through: transitions, plugins, modifiers and buckconfig conditions.

use crate::random::Generator;
use crate::sandbox::{Sandbox, read, repository};

const LIBRARIES: usize = 6;
const TOOLCHAINS: usize = 2;

/// Toolchains depend on these first libraries, which use no toolchain.
const BASIC_LIBRARIES: usize = 2;

/// What the random targets may name, besides each other.
const SHARED: &str = r#"
config_setting(name = "fast", values = {"a.speed": "fast"})
config_setting(name = "slow", values = {"a.speed": "slow"})
config_setting(name = "fast-mac", values = {"a.speed": "fast"}, constraint_values = ["//c:mac"])
cfg_override(name = "safe-on-arm", impl = lambda cfg, refs: cfg.set(refs.asan) if cfg.contains(refs.arm) else cfg, refs = {"arm": "//c:arm", "asan": "//c:asan"})
execution_platforms(name = "lenient", platforms = ["//p:linux-exec", "//p:mac-exec"])
lib(name = "private", visibility = ["//s:"])
toolchain(name = "private-chain", visibility = ["//s:"])
"#;

const CONSTRUCTOR: &str = r#"
load(":rules.bzl", "stage0", "stage1")
set_cfg_constructor(stage0 = stage0, stage1 = stage1, key = "buck.cfg_modifiers")
"#;

pub struct RandomProject {
    pub has_cycles: bool,
    has_constructor: bool,
    generator: Generator,
}

impl RandomProject {
    /// Writes the project of `seed` over whichever one the sandbox had. Gives its own files as text, too.
    pub fn write(sandbox: &Sandbox, seed: u64) -> (Self, String) {
        let mut generator = Generator::new(seed);
        // Where most targets fail at once, the later steps of configuring are seldom reached.
        generator.odds_of_no_default = if generator.one_in(3) { 4 } else { 30 };
        if generator.one_in(2) {
            generator.conditions.extend(["//s:fast", "//s:slow", "//s:fast-mac"].map(String::from));
        }
        let mut project = Self { has_cycles: generator.one_in(8), has_constructor: generator.one_in(4), generator };
        let constructor = if project.has_constructor { CONSTRUCTOR } else { "" };
        let package = format!("{constructor}package(visibility = ['PUBLIC'])\n");
        let shared = SHARED.lines().filter(|line| !(project.has_constructor && line.starts_with("cfg_override")));
        sandbox.write("s/BUCK", Vec::from_iter(shared).join("\n"));
        sandbox.write("rules.bzl", read(&repository("tests/suite/check/rules.bzl")));
        let (buckconfig, build_file) = (project.buckconfig(), project.build_file());
        sandbox.write("PACKAGE", &package).write(".buckconfig.local", &buckconfig).write("BUCK", &build_file);
        (project, [buckconfig, package, build_file].concat())
    }

    fn pick(&mut self, items: &[&'static str]) -> &'static str {
        items[self.generator.random.usize(..items.len())]
    }

    fn buckconfig(&mut self) -> String {
        let executors = self.pick(&["root//p:executors", "root//p:executors", "root//s:lenient", ""]);
        let speed = self.pick(&["", "fast", "other"]);
        let no_platform = if self.generator.one_in(10) { "[parser]\ntarget_platform_detector_spec =\n" } else { "" };
        let dep_only = if self.generator.one_in(4) { "[buck2]\nerror_on_dep_only_incompatible = //...\n" } else { "" };
        format!("[build]\nexecution_platforms = {executors}\n[a]\nspeed = {speed}\n{no_platform}{dep_only}")
    }

    /// A selectable list of deps among the first `libraries`.
    fn deps(&mut self, libraries: usize) -> String {
        self.generator.selectable(&|generator| match generator.random.usize(..60) {
            0 => "['//s:private']".to_owned(),
            1 => "select_incompatible('never')".to_owned(),
            2 => "select_fail('never')".to_owned(),
            _ => generator.deps("lib", libraries),
        })
    }

    fn attributes(&mut self, libraries: usize, toolchains: usize) -> Vec<String> {
        let mut attributes = self.generator.attributes(libraries, toolchains);
        let odds = [("apple_deps", 8), ("flipped_deps", 16), ("tuned_deps", 10), ("slices", 8)];
        for (name, odds) in odds.into_iter().chain([("macros", 4), ("crates", 2), ("private_crates", 6)]) {
            if self.generator.one_in(odds) {
                // `select_fail` can only stand in a branch.
                attributes.push(format!("{name} = select({{'DEFAULT': {}}})", self.deps(libraries)));
            }
        }
        if libraries > 0 && self.generator.one_in(10) {
            attributes.push(format!("pinned = [(':lib{}', '//p:mac')]", self.generator.random.usize(..libraries)));
        }
        if !attributes.iter().any(|attribute| attribute.starts_with("toolchains")) && self.generator.one_in(30) {
            attributes.push(format!("toolchains = ['{}']", self.pick(&["//s:private-chain", "//s:private"])));
        }
        attributes
    }

    fn library(&mut self, index: usize) -> String {
        let rule = self.pick(&["plain", "plain", "crate", "crate", "tuned", "signed"]);
        let mut attributes = self.attributes(index, if index < BASIC_LIBRARIES { 0 } else { TOOLCHAINS });
        if rule == "signed" {
            attributes.push(format!("signers = select({{'DEFAULT': {}}})", self.deps(index)));
        }
        if self.generator.one_in(8) {
            attributes.push(format!("cfg = '//p:to-{}'", self.pick(&["mac", "opt"])));
        }
        if self.has_cycles && self.generator.one_in(3) {
            let key = self.generator.keys(1).remove(0);
            attributes.push(format!("srcs = select({{'{key}': [':lib{index}'], 'DEFAULT': []}})"));
        }
        if self.generator.one_in(4) {
            attributes.push(if self.has_constructor {
                format!("modifiers = ['root//c:{}']", self.pick(&["mac", "arm", "asan"]))
            } else {
                format!("default_cfg = ['{}']", self.pick(&["//c:mac", "//c:mode[opt]", "//s:safe-on-arm"]))
            });
        }
        format!("{rule}(name = 'lib{index}', {})\n", attributes.join(", "))
    }

    fn build_file(&mut self) -> String {
        let mut text = "load(':rules.bzl', 'chain', 'crate', 'plain', 'signed', 'tuned')\n".to_owned();
        for index in 0..LIBRARIES {
            text += &self.library(index);
        }
        for index in 0..TOOLCHAINS {
            let mut attributes = self.attributes(BASIC_LIBRARIES, index);
            if self.generator.one_in(8) {
                attributes.push("cfg = '//p:to-opt'".to_owned());
            }
            text = format!("{text}chain(name = 'chain{index}', {})\n", attributes.join(", "));
        }
        text
    }
}
