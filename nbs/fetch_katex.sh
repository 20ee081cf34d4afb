#!/usr/bin/env bash
# Quarto runs this in its working copy before it builds the site. The site then carries KaTeX
# with it, and its formulas need no network.
set -euo pipefail
version=0.16.22
[ -f "katex/$version" ] && exit
command -v npm > /dev/null || { echo "The site needs npm, to fetch KaTeX. Use ./run docs." >&2; exit 1; }

archive=$(npm pack --silent "katex@$version")
rm -rf katex
mkdir katex
tar -xzf "$archive" -C katex --strip-components 1 package/LICENSE
tar -xzf "$archive" -C katex --strip-components 2 package/dist/{katex.min.js,katex.min.css,fonts}
rm "$archive"
touch "katex/$version"
