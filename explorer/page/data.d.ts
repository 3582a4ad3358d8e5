// The JSON that `src/data.rs` writes. A number that is no count is a position in one of the lists of `Data`.

export interface Data {
  title: string;
  /** Configured nodes, nearest to the top first. Then the top-level targets that are skipped or broken. */
  nodes: GraphNode[];
  /** The top-level nodes, once for each target platform that gives them. */
  roots: { node: number; platform: number | null }[];
  targets: Target[];
  rules: string[];
  files: string[];
  platforms: string[];
  /** The commonest first. */
  configurations: Configuration[];
  /** The first is the plain dep. */
  edgeKinds: EdgeKind[];
  settingLists: string[][];
  origins: Origins[];
  attributes: Attribute[];
  selects: Branch[][];
  executions: Execution[][];
  reasons: string[];
  hops: Hop[];
  transitions: Transition[];
  /** One for each build: usually, for each platform. */
  duplicates: Duplicates[];
  faults: { message: string; breaks: string[] }[];
}

export interface GraphNode {
  target: number;
  /** Absent if a fault came before the target had one. */
  configuration?: number;
  /** A toolchain's second configuration. */
  exec?: number;
  deps?: number[];
  /** The kind of each dep. Absent if all are plain. */
  kinds?: number[];
  /** The last edge of a shortest path from the top, and the list of settings that it set or removed. */
  arrival?: { from: number; kind: number; sets: number };
  /** Only top-level nodes have these. */
  origins?: number;
  /** The attributes that hold a select. */
  attributes?: number[];
  execution?: number;
  /** Its own modifiers that have no effect because it is a dep, among the `reasons`. */
  ignored?: number[];
  stop?: Stop;
}

export interface Stop {
  status: "skipped" | "broken";
  reason: number;
  /** Hops from the target down to the one at fault. */
  chain: number[];
}

export interface Target {
  label: string;
  rule: number;
  file: number;
  line: number;
  /** Whether it belongs to the prelude, an external cell or the toolchains. */
  folded?: true;
}

export interface Configuration {
  /** As Buck2 prints it. */
  id: string;
  /** With the values that tell it from others of the same name. */
  name: string;
  /** Placeholders such as `<unbound>` have none. */
  hash: string | null;
  /** Constraints by setting, and buckconfig values by key. */
  values: Record<string, string>;
  /** How many configured nodes have it. */
  nodes: number;
}

export interface EdgeKind {
  class: "dep" | "exec" | "toolchain" | "transition" | "split" | "incoming" | "platform";
  text: string;
  /** Where its transition or platform is defined. */
  location: string | null;
}

export interface Origins {
  /** The target platform, and what named it. */
  platform: string | null;
  settings: Record<string, Origin>;
}

export interface Origin {
  value: string | null;
  source: string;
  /** A setting's default is no part of the configuration, so deps do not inherit it. */
  isDefault: boolean;
  /** What it overrode or blocked. */
  notes: string[];
}

export interface Attribute {
  name: string;
  /** Otherwise its selects are in the rule's default. */
  isSet: boolean;
  /** The resolved value as JSON, cut if it is long; `null` if it does not resolve. */
  value: string | null;
  selects: number[];
}

export interface Branch {
  /** `null` for `DEFAULT`. */
  key: string | null;
  taken: boolean;
  verdict: string;
}

export interface Execution {
  group: string | null;
  /** `null` if no platform suits. */
  chosen: string | null;
  note: string | null;
  rejected: { platform: string; reason: string }[];
  notTried: string[];
}

export interface Hop {
  label: string;
  /** An `id`. */
  configuration: string | null;
  location: string | null;
}

/** All edges of one kind between two configurations, by the nearest of them. */
export interface Transition {
  kind: number;
  edges: number;
  dependent: number;
  dep: number;
}

export interface Duplicates {
  platform: string | null;
  nodes: number;
  distinct: number;
  causes: Cause[];
}

export interface Cause {
  repeats: number;
  summary: string;
  location: string;
  /** Whether it lies in the prelude or an external cell. */
  isExternal: boolean;
  /** Those in which it makes repeats differ, to no effect. */
  settings: string[];
  advice: string;
  /** The labels at the ends of one edge that has it. A top-level target has no dependent. */
  dependent: string | null;
  target: string;
}
