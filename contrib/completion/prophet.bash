# Completion for prophet. It reads the command's own help, so it fits any version.
# bash: source this file. zsh: run `autoload -U +X bashcompinit && bashcompinit` first.

_prophet() {
  local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} word help words
  local -a command=()
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    [[ $word =~ ^[a-z][a-z-]*$ && ${#command[@]} -lt 2 ]] || break
    command+=("$word")
  done
  help=$("${COMP_WORDS[0]}" "${command[@]}" --help 2>/dev/null)

  if [[ $current == -* ]]; then
    words=$(sed -nE 's/^  (-[a-zA-Z], )?(--[a-z-]+).*/\2/p' <<<"$help")
  elif [[ $previous != -* ]]; then
    words=$(sed -nE '/^Commands:/,/^$/s/^  ([a-z-]+).*/\1/p' <<<"$help")
  fi
  COMPREPLY=($(compgen -W "$words" -- "$current"))
}

complete -o default -F _prophet prophet
