//! A random workspace in memory, and random edits of it.
//!
//! Each choice has a kind and a subject, and depends only on those and the seed. An edit makes a few choices
//! differently, and leaves all others as they were.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::LazyLock;

use fastrand::Rng;

use crate::sandbox::{files, read, repository};

/// The folder, from the project root, that supplies the cell `ext`.
pub const EXTERNAL_FOLDER: &str = "../external";

/// Each target's package and name. A target depends only on earlier ones.
const TARGETS: [(&str, &str); 7] =
    [("lib", "a"), ("lib", "b"), ("lib", "c"), ("tool", "d"), ("app", "e"), ("app", "f"), ("app", "g")];

static BASE: LazyLock<BTreeMap<String, File>> = LazyLock::new(|| {
    let top = repository("tests/base");
    let entry = |path: std::path::PathBuf| {
        let name = path.strip_prefix(&top).unwrap().to_str().unwrap().replace('\\', "/");
        (name, File { text: read(&path), is_executable: false })
    };
    files(&top).into_iter().map(entry).collect()
});

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct File {
    pub text: String,
    pub is_executable: bool,
}

/// The files of a workspace, and what the generator knows of them without reading any.
#[derive(Default)]
pub struct State {
    pub files: BTreeMap<String, File>,
    /// What stands for the implementation of each rule, the definition of each executor and the commit of each cell.
    pub versions: BTreeMap<String, String>,
}

type Choice = (&'static str, String);

pub struct Model {
    seed: u64,
    /// The choices that have been made, each with its number of options.
    choices: BTreeMap<Choice, usize>,
    /// How many options further on each edited choice falls.
    edits: BTreeMap<Choice, usize>,
    state: State,
}

impl Model {
    pub fn new(seed: u64) -> Self {
        Self { seed, choices: BTreeMap::new(), edits: BTreeMap::new(), state: State::default() }
    }

    /// Changes one to three choices of the last [`state`](Self::state), and gives their kinds.
    pub fn edit(&mut self) -> Vec<&'static str> {
        let mut random = Rng::with_seed(self.seed);
        let mut kinds = Vec::from_iter(self.choices.keys().map(|(kind, _)| *kind));
        kinds.dedup();
        random.shuffle(&mut kinds);
        kinds.truncate(random.choice([1, 1, 2, 3]).unwrap());
        for &kind in &kinds {
            let of_kind = Vec::from_iter(self.choices.iter().filter(|((own, _), _)| *own == kind));
            let (choice, &options) = random.choice(of_kind).unwrap();
            self.edits.insert(choice.clone(), random.usize(1..options));
        }
        kinds
    }

    fn choose<T: Clone>(&mut self, kind: &'static str, subject: &str, options: &[T]) -> T {
        let choice = (kind, subject.to_owned());
        let mix = |seed, byte| Rng::with_seed(seed ^ u64::from(byte)).u64(..);
        let seed = kind.bytes().chain(subject.bytes()).fold(self.seed, mix);
        let shift = self.edits.get(&choice).copied().unwrap_or(0);
        self.choices.insert(choice, options.len());
        options[(Rng::with_seed(seed).usize(..options.len()) + shift) % options.len()].clone()
    }

    fn write(&mut self, path: &str, text: impl Into<String>) {
        self.state.files.insert(path.to_owned(), File { text: text.into(), is_executable: false });
    }

    fn set_version(&mut self, of: &str, version: impl Into<String>) {
        self.state.versions.insert(of.to_owned(), version.into());
    }

    fn buckconfig(&mut self) -> &'static str {
        let for_rule = self.choose("value that a rule reads", "", &["", "rule = 1", "rule = 2"]);
        let for_macro = self.choose("value that a macro reads", "", &["", "macro = on", "macro = off"]);
        let for_select = self.choose("value that a select tests", "", &["", "select = on"]);
        let unread = self.choose("value that nothing reads", "", &["", "unread = 1", "# a comment"]);
        let commit = self.choose("pinned commit", "", &["a", "b"]).repeat(40);
        let text = format!(
            "{}[cells]\next = ext\n[external_cells]\next = git\n[external_cell_ext]\ngit_origin = nowhere
commit_hash = {commit}\n[build]\nexecution_platforms = root//t:executors
[part]\n{for_rule}\n{for_macro}\n{for_select}\n{unread}\n",
            BASE[".buckconfig"].text
        );
        self.write(".buckconfig", text);
        self.set_version("ext", commit);
        let external = "load('@root//:defs.bzl', 'lib')\nlib(name = 'zlib', visibility = ['PUBLIC'])\n";
        self.write(&format!("{EXTERNAL_FOLDER}/BUCK"), external);
        for_rule
    }

    fn rules(&mut self) {
        let read_value = self.buckconfig();
        let level = self.choose("file that a rule loads", "", &["1", "2", "1.0"]);
        let style = self.choose(
            "formatting of a rule",
            "",
            &["LEVEL=[@]", "# why\nLEVEL = [\n    (@),\n]", "'''Doc.'''\nLEVEL = [@]"],
        );
        self.write("helper.bzl", style.replace('@', level) + "\nMODE = read_config('part', 'rule')\n");
        let value = self.choose("transition", "", &["asan", "nosan"]);
        let part = format!(
            "load(':defs.bzl', 'COMMON', 'changed')
load(':helper.bzl', 'LEVEL', 'MODE')
sanitize = transition(impl = lambda platform, refs: changed(platform, 'san', refs.value), refs = {{'value': 'root//c:{value}'}})
ATTRS = COMMON | {{'data': attrs.list(attrs.source(allow_directory = True), default = [])}}
part = rule(impl = lambda ctx: [DefaultInfo(), RunInfo(args = [str(LEVEL), str(MODE)])], attrs = ATTRS | {{
    'sanitized': attrs.list(attrs.transition_dep(cfg = sanitize), default = []),
}})
"
        );
        self.write("part.bzl", part);
        self.set_version("part", format!("{read_value} {level} {value}"));

        let providers = self.choose("rule's own file", "", &["DefaultInfo()", "DefaultInfo(), RunInfo()"]);
        let piece = format!(
            "load(':defs.bzl', 'COMMON')
piece = rule(impl = lambda ctx: [{providers}], attrs = COMMON | {{
    'data': attrs.list(attrs.source(allow_directory = True), default = []),
    'sanitized': attrs.list(attrs.dep(), default = []),
}})
"
        );
        self.write("piece.bzl", piece);
        self.set_version("piece", providers);

        let spelling =
            self.choose("macro with the same result", "", &["['-a', '-b']", "['-a'] + ['-b']", "'-a -b'.split()"]);
        let added = self.choose("macro with another result", "", &["[]", "['-c']"]);
        let macros = format!(
            "load(':part.bzl', 'part')
def wrapped(**kwargs):
    part(flags = {spelling} + {added} + (['-m'] if read_config('part', 'macro') == 'on' else []), **kwargs)
"
        );
        self.write("macros.bzl", macros);
    }

    fn platforms(&mut self) {
        let cpu = self.choose("target platform", "", &["arm", "x86"]);
        let lists = ["'linux', 'mac'", "'mac', 'linux'", "'linux', 'mac', 'windows'"];
        let order = self.choose("list of executors", "", &lists);
        let mut text = format!(
            "platform(name = 'one', constraint_values = ['//c:linux', '//c:{cpu}'])
platform(name = 'two', constraint_values = ['//c:windows', '//c:x86'])
config_setting(name = 'on', values = {{'part.select': 'on'}})
execution_platforms(name = 'executors', platforms = [{order}])
"
        );
        for os in ["linux", "mac", "windows"] {
            let pool = self.choose("definition of an executor", os, &["small", "large"]);
            writeln!(text, "execution_platform(name = '{os}', platform = '//p:{os}', labels = ['{pool}'])").unwrap();
            self.set_version(&format!("root//t:{os}"), pool);
        }
        self.write("t/BUCK", text);
    }

    /// A list of some targets before the one at `position`.
    fn labels(&mut self, kind: &'static str, position: usize) -> String {
        let earlier = TARGETS[..position].iter().map(|(package, name)| format!("['//{package}:{name}']"));
        let none = std::iter::repeat_n("[]".to_owned(), 2 + position);
        let options = Vec::from_iter(none.chain(earlier).chain(["['ext//:zlib']".to_owned()]));
        self.choose(kind, TARGETS[position].1, &options)
    }

    fn target(&mut self, position: usize) -> String {
        let name = TARGETS[position].1;
        let mut text = format!("{}(\n    name = '{name}',\n", self.choose("rule", name, &["part", "piece", "wrapped"]));
        let key = self.choose("select key", name, &["//c:linux", "//c:arm", "//c:asan", "//c:mac", "//t:on"]);
        let [plain, selected, tools, sanitized] =
            ["dep", "dep in a branch", "exec dep", "transition dep"].map(|kind| self.labels(kind, position));
        let mut faults = vec!["[]"; 24];
        faults[0] = "select({'//c:windows': [':absent'], 'DEFAULT': []})";
        let fault = self.choose("broken dep", name, &faults);
        writeln!(text, "    deps = {plain} + select({{'{key}': {selected}, 'DEFAULT': []}}) + {fault},").unwrap();
        writeln!(text, "    tools = {tools},\n    sanitized = {sanitized},").unwrap();
        let in_branch = format!("srcs = select({{'{key}': ['a.c'], 'DEFAULT': ['other.h']}}),");
        let optional: [(&str, &[&str]); 8] = [
            ("attribute", &["", "text = 'a',", "text = select({'//c:windows': 'w', 'DEFAULT': ''}),"]),
            ("formatting of a build file", &["", "# a comment", "cmd = '',"]),
            ("list of sources", &["", "srcs = glob(['*.c']),", &in_branch]),
            ("folder as a source", &["", "data = ['data'],"]),
            ("incoming transition", &["", "", "cfg = '//p:to-opt',"]),
            ("choice of executor", &["", "", "exec_compatible_with = ['//c:mac'],"]),
            ("toolchain dep", &["", "toolchains = ['//tool:chain'],"]),
            ("compatibility", &["", "", "", "", "", "", "compatible_with = ['//c:linux', '//c:mac'],"]),
        ];
        for (kind, options) in optional {
            writeln!(text, "    {}", self.choose(kind, name, options)).unwrap();
        }
        text + ")\n"
    }

    fn package(&mut self, package: &str) {
        let mut text =
            "load('//:macros.bzl', 'wrapped')\nload('//:part.bzl', 'part')\nload('//:piece.bzl', 'piece')\n".to_owned();
        text += self.choose("whole target", package, &["", "part(name = 'extra')\n"]);
        if package == "tool" {
            let flags =
                self.choose("toolchain", "", &["[]", "['-g']", "select({'//c:windows': ['/Z'], 'DEFAULT': []})"]);
            writeln!(text, "toolchain(name = 'chain', flags = {flags}, tools = [':cc'])").unwrap();
            text += "lib(name = 'cc', srcs = select({'//c:mac': ['a.c'], 'DEFAULT': ['other.h']}))\n";
        }
        for position in (0..TARGETS.len()).filter(|&position| TARGETS[position].0 == package) {
            text += &self.target(position);
        }
        self.write(&format!("{package}/BUCK"), text);

        for path in ["a.c", "other.h", "data/deep/x"].map(|name| format!("{package}/{name}")) {
            let text = self.choose("content of a source", &path, &["int a;", "int b;"]).to_owned();
            let is_executable = self.choose("executable bit", &path, &[false, cfg!(unix)]);
            self.state.files.insert(path, File { text, is_executable });
        }
        for (kind, names) in [("file of a glob", ["", "b.c", "c.c"]), ("file of a folder", ["", "data/y", "data/z"])] {
            match self.choose(kind, package, &names) {
                "" => {}
                name => self.write(&format!("{package}/{name}"), "same"),
            }
        }
        match self.choose("file that nothing reads", package, &["", "old", "new"]) {
            "" => {}
            text => self.write(&format!("{package}/README.md"), text),
        }
    }

    /// The workspace, with the edits so far. Its target platforms are `//t:one` and `//t:two`.
    pub fn state(&mut self) -> State {
        self.state.files = BASE.clone();
        self.rules();
        self.platforms();
        for package in ["lib", "tool", "app"] {
            self.package(package);
        }
        std::mem::take(&mut self.state)
    }
}
