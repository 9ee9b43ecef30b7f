# shellcheck shell=bash
_siffmount() {
  local word=${COMP_WORDS[COMP_CWORD]} words=""
  case ${COMP_WORDS[COMP_CWORD - 1]} in
    --device) words="auto cpu cuda" ;;
    --set) words=$(siffmount --help | sed -n '/^Settings:/,$s/^  \(.*\)/\1=/p') ;;
    *)
      if [[ $word == -* ]]; then
        words="--set --cache-dir --cache-size --memory --threads --device --json --force --resume
          --shard --foreground --unmount --help --version"
      elif ((COMP_CWORD == 1)); then
        words="info export warm status demo settings"
      fi
      ;;
  esac
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
  if [[ ${COMPREPLY[0]-} == *= ]]; then compopt -o nospace; fi
}
complete -o default -F _siffmount siffmount
