#!/bin/bash
# Prints an SVG chart of the node's rates over its peers', as compare.sh has judged them.
set -euo pipefail
cd "$(dirname "$0")/../../build/bench"
export LC_ALL=C

cat {pages,nbd,swap}.ratios | awk '
	function text(x, y, anchor, words) {
		printf "<text x=\"%d\" y=\"%d\" text-anchor=\"%s\">%s</text>\n", x, y, anchor, words
	}
	function box(x, y, width, height, colour) {
		printf "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" fill=\"%s\"/>\n",
			x, y, width, height, colour
	}
	{
		value[NR] = $1; target[NR] = $2; $1 = $2 = ""; label[NR] = substr($0, 3)
		most = value[NR] > most ? value[NR] : most
		most = target[NR] > most ? target[NR] : most
	}
	END {
		left = 290; scale = 400 / most; height = 24 * NR + 56
		printf "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"750\" height=\"%d\" %s>\n",
			height, "font-family=\"sans-serif\" font-size=\"13\""
		box(0, 0, 750, height, "white")
		text(375, 24, "middle", "Times the rate of a Linux peer, emulated; | is the target")
		for (i = 1; i <= NR; i++) {
			y = 24 * i + 18
			end = value[i] > target[i] ? value[i] : target[i]
			text(left - 8, y + 13, "end", label[i])
			box(left, y, value[i] * scale, 17, value[i] < target[i] ? "#e0a060" : "#70a8d8")
			box(left + target[i] * scale - 1, y - 2, 2, 21, "black")
			text(left + end * scale + 8, y + 13, "start", sprintf("%.1fx", value[i]))
		}
		print "</svg>"
	}'
