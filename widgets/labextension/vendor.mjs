// Copies reveal.js and MathJax into the Python package, so that slides and site need no network.

import { copyFileSync, mkdirSync } from 'node:fs';

const target = '../../bayesbook/publish/vendor';
const files = {
  'reveal.js': 'reveal.js/dist/reveal.js',
  'reveal.css': 'reveal.js/dist/reveal.css',
  'notes.js': 'reveal.js/plugin/notes/notes.js',
  'LICENSE-reveal.js': 'reveal.js/LICENSE',
  'tex-svg.js': 'mathjax/es5/tex-svg.js',
  'LICENSE-mathjax': 'mathjax/LICENSE'
};
mkdirSync(target, { recursive: true });
for (const [name, source] of Object.entries(files)) {
  copyFileSync(`node_modules/${source}`, `${target}/${name}`);
}
