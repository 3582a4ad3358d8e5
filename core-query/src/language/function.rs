//! The functions of the language, by name.

use std::ops::RangeInclusive;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Function {
    AllBuildFiles,
    AllPaths,
    AttrFilter,
    AttrRegexFilter,
    BuildFile,
    Classpath,
    ConfigurationDeps,
    Deps,
    ExecDeps,
    Filter,
    FirstOrderDeps,
    Inputs,
    Kind,
    Labels,
    NattrFilter,
    Owner,
    RBuildFiles,
    Rdeps,
    SomePath,
    TargetDeps,
    TargetsInBuildFile,
    TestsOf,
    ToolchainDeps,
}

#[derive(Debug)]
pub(super) struct Signature {
    pub function: Function,
    pub name: &'static str,
    /// How many arguments it takes.
    pub arity: RangeInclusive<usize>,
}

const fn signature(function: Function, name: &'static str, arity: RangeInclusive<usize>) -> Signature {
    Signature { function, name, arity }
}

pub(super) static SIGNATURES: &[Signature] = &[
    signature(Function::AllBuildFiles, "allbuildfiles", 1..=1),
    signature(Function::AllPaths, "allpaths", 2..=3),
    signature(Function::AttrFilter, "attrfilter", 3..=3),
    signature(Function::AttrRegexFilter, "attrregexfilter", 3..=3),
    signature(Function::BuildFile, "buildfile", 1..=1),
    signature(Function::Classpath, "classpath", 1..=2),
    signature(Function::ConfigurationDeps, "configuration_deps", 0..=0),
    signature(Function::Deps, "deps", 1..=3),
    signature(Function::ExecDeps, "exec_deps", 0..=0),
    signature(Function::Filter, "filter", 2..=2),
    signature(Function::FirstOrderDeps, "first_order_deps", 0..=0),
    signature(Function::Inputs, "inputs", 1..=1),
    signature(Function::Kind, "kind", 2..=2),
    signature(Function::Labels, "labels", 2..=2),
    signature(Function::NattrFilter, "nattrfilter", 3..=3),
    signature(Function::Owner, "owner", 1..=1),
    signature(Function::RBuildFiles, "rbuildfiles", 2..=2),
    signature(Function::Rdeps, "rdeps", 2..=4),
    signature(Function::SomePath, "somepath", 2..=3),
    signature(Function::TargetDeps, "target_deps", 0..=0),
    signature(Function::TargetsInBuildFile, "targets_in_buildfile", 1..=1),
    signature(Function::TestsOf, "testsof", 1..=1),
    signature(Function::ToolchainDeps, "toolchain_deps", 0..=0),
];
