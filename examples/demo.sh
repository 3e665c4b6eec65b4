#!/bin/sh
# Learns to cross the frozen pond of pond.csv, and draws the policy. $1 is the build folder.
# In that file a state's id is its row and column, and actions 1 to 4 go up, right, down and left.
set -eu
build=${1:-build}
pond=$(dirname "$0")/pond.csv
map='S..O.. .O.... ...O.O O....G'

cat <<END

Cross a frozen pond from S to G (+20) without falling into a hole O (-20).
Every other move costs 1, and one move in ten slips sideways.

END
echo "$map" | tr ' ' '\n' | sed 's/./ &/g; s/^/   /'

set -- "$build/opsdp" train "$pond" --horizon 30 --start 11 --episodes 10000 --out "$build/pond.json"
printf '\n$ %s\n' "$*"
"$@"

printf '\nThe move that it learned for each square:\n\n'
"$build/opsdp" export "$build/pond.json" "$pond" --start 11 --format csv | awk -F, -v map="$map" '
    $1 == "0" { arrow[$2] = substr("^>v<", $3, 1) }
    END {
        rows = split(map, line, " ")
        for (row = 1; row <= rows; row++) {
            text = "   "
            for (column = 1; column <= length(line[row]); column++)
                text = text " " ((row column) in arrow ? arrow[row column] : substr(line[row], column, 1))
            print text
        }
    }'
