//! Which edges of two matched nodes are the same edge, so that the nodes at their ends match in turn.

/// The edges of two nodes.
pub(crate) struct MatchedEdges<E> {
    /// Those that both have: the left one, then the right one.
    pub twins: Vec<[E; 2]>,
    /// Only on the left.
    pub removed: Vec<E>,
    /// Only on the right.
    pub added: Vec<E>,
}

/// Edges match if they have the same kind and label, whatever the configurations. Both lists are sorted by those two.
pub(crate) fn match_edges<E: Copy, Kind: Ord, Label: Ord>(
    left: impl Iterator<Item = E>,
    right: impl Iterator<Item = E>,
    kind_and_label: impl Fn(E) -> (Kind, Label),
) -> MatchedEdges<E> {
    let mut matched = MatchedEdges { twins: Vec::new(), removed: Vec::new(), added: Vec::new() };
    let mut right = right.peekable();
    for edge in left {
        let wanted = kind_and_label(edge);
        while let Some(new) = right.next_if(|&other| kind_and_label(other) < wanted) {
            matched.added.push(new);
        }
        match right.next_if(|&other| kind_and_label(other) == wanted) {
            Some(twin) => matched.twins.push([edge, twin]),
            None => matched.removed.push(edge),
        }
    }
    matched.added.extend(right);
    matched
}
