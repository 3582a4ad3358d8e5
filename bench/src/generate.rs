//! A workspace shaped like a monorepo: packages of libraries and programs made by macros, with selects,
//! toolchains, a code generator, incompatible targets and a transition. It has its own prelude, so Buck2 reads it too.

use std::collections::BTreeSet;
use std::path::Path;

use fastrand::Rng;

const LIBRARIES: usize = 18;
const PROGRAMS: usize = 2;
const PACKAGES_IN_GROUP: usize = 64;

const FIXED_FILES: [(&str, &str); 8] = [
    (".buckroot", ""),
    (".buckconfig", include_str!("../workspace/buckconfig")),
    ("PACKAGE", "package(visibility = [\"PUBLIC\"])\n"),
    ("macros.bzl", include_str!("../workspace/macros.bzl")),
    ("prelude/prelude.bzl", include_str!("../workspace/prelude.bzl")),
    ("c/BUCK", include_str!("../workspace/constraints.BUCK")),
    ("p/BUCK", include_str!("../workspace/platforms.BUCK")),
    ("tools/BUCK", include_str!("../workspace/tools.BUCK")),
];

fn folder(package: usize) -> String {
    format!("src/{}/{}", package / PACKAGES_IN_GROUP, package % PACKAGES_IN_GROUP)
}

/// A library of an earlier package. The earliest are picked most often, as base libraries are.
fn earlier_library(package: usize, random: &mut Rng) -> String {
    let ceiling = (0..2).fold(package, |ceiling, _| random.usize(1..=ceiling));
    format!("//{}:lib{}", folder(random.usize(..ceiling)), random.usize(..LIBRARIES))
}

fn target(package: usize, index: usize, random: &mut Rng) -> String {
    let mut deps: BTreeSet<String> =
        (0..index.min(2)).map(|_| format!(":lib{}", random.usize(..index.min(LIBRARIES)))).collect();
    deps.extend((0..package.min(3)).map(|_| earlier_library(package, random)));
    let mut deps = format!("{:?}", Vec::from_iter(deps));
    if package > 0 && random.usize(..3) == 0 {
        let [linux, arm] = [(); 2].map(|()| earlier_library(package, random));
        deps = format!(r#"{deps} + select({{"//c:linux": ["{linux}"], "//c:linux-arm": ["{arm}"], "DEFAULT": []}})"#);
    }
    let (rule, extra) = match (index < LIBRARIES, random.usize(..10)) {
        (true, 0) if package > 0 => ("library", r#", cmd = "$(exe //tools:generator) $OUT""#),
        (true, 1..=3) => ("library", r#", flags = select({"//c:arm": ["-march=armv8"], "DEFAULT": ["-msse4"]})"#),
        (true, _) => ("library", ""),
        (false, 0..=2) => ("program", r#", incoming_transition = "//p:optimise""#),
        (false, 3..=4) => ("program", r#", compatible_with = ["//c:linux", "//c:mac"]"#),
        (false, _) => ("program", ""),
    };
    format!("{rule}(name = \"{}{index}\", deps = {deps}{extra})\n", if index < LIBRARIES { "lib" } else { "bin" })
}

/// Writes about `targets` targets below `root`. The same size always gives the same files.
pub fn workspace(root: &Path, targets: usize) -> std::io::Result<()> {
    let write = |name: &str, text: &str| {
        let path = root.join(name);
        std::fs::create_dir_all(path.parent().unwrap_or(root)).and_then(|()| std::fs::write(&path, text))
    };
    FIXED_FILES.into_iter().try_for_each(|(name, text)| write(name, text))?;
    let rules = cfgraph_starlark::builtin_prelude_file("configuration.bzl").ok_or(std::io::ErrorKind::NotFound)?;
    write("prelude/configuration.bzl", rules)?;
    let mut random = Rng::with_seed(1);
    (0..targets.div_ceil(LIBRARIES + PROGRAMS).max(1)).try_for_each(|package| {
        let targets: String = (0..LIBRARIES + PROGRAMS).map(|index| target(package, index, &mut random)).collect();
        write(
            &format!("{}/BUCK", folder(package)),
            &format!("load(\"//:macros.bzl\", \"library\", \"program\")\n{targets}"),
        )
    })
}
