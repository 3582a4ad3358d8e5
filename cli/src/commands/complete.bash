
# Asks cfgraph for labels, platforms and modifiers, and leaves all other words to _cfgraph.
_cfgraph_in_project() {
    local line=${COMP_LINE:0:COMP_POINT}
    local word=${line##*[[:space:]]}
    # Bash replaces only what follows the last `:` or `=`.
    local kept=${word%"${word##*[:=]}"}
    local candidate
    COMPREPLY=()
    while IFS= read -r candidate; do
        COMPREPLY+=("${candidate#"$kept"}")
        [[ $candidate == *[:/] ]] && compopt -o nospace 2>/dev/null
    done < <("$1" complete -- "$line" 2>/dev/null)
    [[ ${#COMPREPLY[@]} -gt 0 ]] || _cfgraph "$@"
}
complete -F _cfgraph_in_project -o bashdefault -o default cfgraph
