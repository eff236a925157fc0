/**
 * `console/` is the web console, as it runs in the browser. It is bundled at build time, keeps nothing on a server, and
 * works only through the admin API's documented routes. From the rest of `src/` it takes types and nothing else.
 *
 * Events are strangers' text. They reach the page only as text nodes, and `parts/text.tsx` shows what would be invisible.
 */
import { render } from 'preact';
import { App } from './app.tsx';
import { takeKeyFromLink } from './key.ts';

takeKeyFromLink();
// A link with a key can also be pasted into a tab that shows the console already.
addEventListener('hashchange', takeKeyFromLink);
render(<App />, document.body);
