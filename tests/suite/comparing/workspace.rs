//! A random workspace with two cells, and a random edit of it.
//!
//! Each choice has a name, and depends only on that and the seed. So an edit can make one choice differently and leave
//! all others as they were.

use std::collections::BTreeMap;
use std::fmt::Write;

use fastrand::Rng;

use crate::sandbox::{Sandbox, read, repository};

/// Each target's package and name. A target depends only on earlier ones. The last three are top-level.
const TARGETS: [(&str, &str); 6] = [
    ("other//lib", "leaf"),
    ("other//lib", "middle"),
    ("root//lib", "util"),
    ("root//app", "first"),
    ("root//app", "second"),
    ("root//app", "third"),
];
pub const PATTERN: &str = "//app:";
/// Starts the name of each choice that can change a kind of dep, and leave every node as it was.
pub const KIND_OF_DEP: &str = "kind of dep";

pub struct Workspace {
    seed: u64,
    /// The choices that have been made, each with its number of options.
    choices: BTreeMap<String, usize>,
    /// A choice, and how many options further on it falls after the edit.
    edit: Option<(String, usize)>,
}

impl Workspace {
    pub fn new(seed: u64) -> Self {
        Self { seed, choices: BTreeMap::new(), edit: None }
    }

    /// Changes one of the choices of the last [`write`](Self::write), and gives its name.
    pub fn edit(&mut self) -> String {
        let mut random = Rng::with_seed(self.seed);
        // Most choices are about single targets, and the others need their turn too.
        let is_about_a_target = random.bool();
        let names = self.choices.iter().filter(|(name, _)| name.contains("//") == is_about_a_target);
        let (name, &options) = random.choice(names.collect::<Vec<_>>()).unwrap();
        self.edit = Some((name.clone(), random.usize(1..options)));
        name.clone()
    }

    fn choose<T: Clone>(&mut self, name: &str, options: &[T]) -> T {
        self.choices.insert(name.to_owned(), options.len());
        let seed = name.bytes().fold(self.seed, |seed, byte| Rng::with_seed(seed ^ u64::from(byte)).u64(..));
        let shift = self.edit.as_ref().filter(|(edited, _)| edited == name).map_or(0, |&(_, shift)| shift);
        options[(Rng::with_seed(seed).usize(..options.len()) + shift) % options.len()].clone()
    }

    fn rules(&mut self) -> String {
        let empty = self.choose("empty default", &["None", "''", "False", "[]", "{}", "0"]);
        let key = self.choose("key of the default's select", &["linux", "arm", "windows", "mode[opt]"]);
        let link_type =
            self.choose(&format!("{KIND_OF_DEP} of `link`"), &["dep()", "exec_dep()", "label()", "string()"]);
        let flows = ["", "pulls_plugins = [MACRO]", "pulls_and_pushes_plugins = [MACRO]"];
        let flow = self.choose(&format!("{KIND_OF_DEP} of `deps`"), &flows);
        let used_plugins = self.choose("used plugins", &["[]", "[MACRO]"]);
        let added = self.choose("added attribute", &["", "", "'added': attrs.list(attrs.string(), default = []),"]);
        let implementation = self.choose("implementation", &["nothing", "lambda ctx: [DefaultInfo()]"]);
        let changed_to = self.choose("transition's value", &["root//c:asan", "root//c:nosan"]);
        let changed_name = self.choose("transition's result", &["sanitized", "checked"]);
        format!(
            "load('@root//:defs.bzl', 'COMMON', 'changed', 'nothing')
load('@root//:kinds.bzl', 'MACRO')
sanitize = transition(
    impl = lambda platform, refs: changed(platform, '{changed_name}', refs.value),
    refs = {{'value': '{changed_to}'}},
)
ATTRS = COMMON | {{
    'deps': attrs.list(attrs.dep({flow}), default = []),
    'macros': attrs.list(attrs.plugin_dep(kind = MACRO), default = []),
    'by_cell': attrs.string(default = read_config('part', 'default', 'unset')),
    'by_platform': attrs.string(default = select({{'root//c:{key}': 'special', 'DEFAULT': 'usual'}})),
    'empty': attrs.any(default = {empty}),
    'env': attrs.dict(attrs.string(), attrs.string(), default = {{}}),
    'link': attrs.option(attrs.{link_type}, default = None),
    'sanitized': attrs.list(attrs.transition_dep(cfg = sanitize), default = []),
    {added}
}}
part = rule(impl = {implementation}, attrs = ATTRS, uses_plugins = {used_plugins})
piece = rule(impl = nothing, attrs = ATTRS)
"
        )
    }

    /// A list of the targets before the one at `position`.
    fn labels(&mut self, name: &str, position: usize) -> String {
        let earlier: Vec<String> =
            TARGETS[..position].iter().map(|(package, name)| format!("'{package}:{name}'")).collect();
        let mut options = vec!["[]".to_owned(); 2];
        options.extend(earlier.iter().map(|label| format!("[{label}]")));
        for pair in earlier.windows(2) {
            options.extend([format!("[{}, {}]", pair[0], pair[1]), format!("[{}, {}]", pair[1], pair[0])]);
        }
        self.choose(name, &options)
    }

    fn target(&mut self, position: usize) -> String {
        let (package, name) = TARGETS[position];
        let about = |what: &str| format!("{package}:{name} {what}");
        let mut text = format!("{}(\n    name = '{name}',\n", self.choose(&about("rule"), &["part", "part", "piece"]));
        let key = self.choose(&about("select key"), &["linux", "arm", "asan", "mac"]);
        let [plain, selected, tools, sanitized] =
            ["deps", "selected deps", "tools", "sanitized"].map(|what| self.labels(&about(what), position));
        writeln!(text, "    deps = {plain} + select({{'root//c:{key}': {selected}, 'DEFAULT': []}}),").unwrap();
        writeln!(text, "    tools = {tools},\n    sanitized = {sanitized},").unwrap();
        let link = if position == 0 { "" } else { "link = 'other//lib:leaf'," };
        let macros = if position == 0 { "" } else { "macros = ['other//lib:leaf']," };
        let optional: [(&str, &[&str]); 11] = [
            ("macros", &["", "", macros]),
            ("link", &["", link]),
            ("text", &["", "text = '',", "text = 'a',", "# a comment"]),
            ("by_cell", &["", "", "by_cell = 'one',", "by_cell = 'unset',"]),
            ("by_platform", &["", "", "by_platform = 'usual',"]),
            ("env", &["", "env = {'a': '1', 'b': '2'},", "env = {'b': '2', 'a': '1'},"]),
            ("srcs", &["", "srcs = glob(['*.c']),"]),
            ("cfg", &["", "", "cfg = 'root//p:to-opt',"]),
            ("executor", &["", "", "", "exec_compatible_with = ['root//c:mac'],"]),
            (
                "visibility",
                &["", "visibility = ['root//...', 'other//...'],", "within_view = ['root//...', 'other//...'],"],
            ),
            ("toolchain", &["", "toolchains = ['other//lib:chain'],"]),
        ];
        for (what, options) in optional {
            writeln!(text, "    {}", self.choose(&about(what), options)).unwrap();
        }
        if position == TARGETS.len() - 1 {
            let needed = self.choose("compatibility", &["", "'root//c:linux'", "'root//c:mac'", "'root//c:arm'"]);
            writeln!(text, "    target_compatible_with = [{needed}],").unwrap();
        }
        text + ")\n"
    }

    fn package(&mut self, sandbox: &Sandbox, package: &str, folder: &str) {
        let mut text = "load('@root//:defs.bzl', 'toolchain')\nload('@root//:rules.bzl', 'part', 'piece')\n".to_owned();
        text += self.choose(&format!("oncall of {folder}"), &["", "oncall('red')\n", "oncall('blue')\n"]);
        text += self.choose(&format!("extra target in {folder}"), &["", "part(name = 'extra')\n"]);
        if package == "other//lib" {
            writeln!(text, "toolchain(name = 'chain', text = '{}')", self.choose("toolchain", &["gcc", "clang"]))
                .unwrap();
        }
        for position in (0..TARGETS.len()).filter(|&position| TARGETS[position].0 == package) {
            text += &self.target(position);
        }
        sandbox.write(format!("{folder}/BUCK"), text);
        sandbox.write(format!("{folder}/a.c"), self.choose(&format!("source in {folder}"), &["int a;", "int b;"]));
        let second_source = sandbox.root.join(folder).join("b.c");
        if self.choose(&format!("second source in {folder}"), &[false, true]) {
            std::fs::write(second_source, "").unwrap();
        } else if second_source.exists() {
            std::fs::remove_file(second_source).unwrap();
        }
    }

    /// Lays it over a copy of `tests/base`. The platforms `//t:one` and `//t:two` are no executor's.
    pub fn write(&mut self, sandbox: &Sandbox) {
        let defaults = ["", "default = one", "default = two"];
        let base = read(&repository("tests/base/.buckconfig"));
        let root_default = self.choose("default in the root cell", &defaults);
        sandbox.write(".buckconfig", format!("{base}[cells]\nother = other\n[part]\n{root_default}\n"));
        let other_default = self.choose("default in the other cell", &defaults);
        sandbox.write("other/.buckconfig", format!("[cells]\nroot = ..\nother = .\n[part]\n{other_default}\n"));
        sandbox.write("other/PACKAGE", "package(visibility = ['PUBLIC'])").write("rules.bzl", self.rules());
        sandbox.write("kinds.bzl", "MACRO = plugins.kind()");
        let cpu = self.choose("platform's processor", &["arm", "x86"]);
        let platforms = format!(
            "platform(name = 'one', constraint_values = ['//c:linux', '//c:{cpu}'])
platform(name = 'two', constraint_values = ['//c:windows'])"
        );
        sandbox.write("t/BUCK", platforms);
        for (package, folder) in [("other//lib", "other/lib"), ("root//lib", "lib"), ("root//app", "app")] {
            self.package(sandbox, package, folder);
        }
    }
}
