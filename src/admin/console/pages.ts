import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import compression from 'compression';
import express, { Router } from 'express';
import { sendText } from '../../http/replies.ts';

/** Where the build puts the bundle of `src/console/`. */
const ASSETS = fileURLToPath(new URL('../../console', import.meta.url));

/**
 * The page runs only its own script, talks only to this server, and cannot turn a string into markup. The nonce is for
 * the style sheet that the editor adds.
 */
function contentSecurityPolicy(nonce: string): string {
  return [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' 'nonce-${nonce}'`,
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join('; ');
}

function page(nonce: string): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>eventproxy</title>
<link rel="icon" href="icon.svg">
<link rel="stylesheet" href="main.css" nonce="${nonce}">
<script type="module" src="main.js"></script>
</head>
<body><noscript>The console needs JavaScript.</noscript></body>
</html>
`;
}

/**
 * Serves the console's page, script and style. A browser cannot send the admin key when it opens a page, so these files
 * need no key. They are the same for every gateway, and all the data comes from routes that do need the key.
 */
export function consolePages(): Router {
  return Router()
    .use(compression(), (_request, response, next) => {
      response.set({ 'X-Content-Type-Options': 'nosniff', 'Referrer-Policy': 'no-referrer' });
      next();
    })
    .get('/', (request, response) => {
      // The page's links are relative, so that the console also works under a proxy's path. Relative links need the
      // trailing slash.
      if (!request.originalUrl.split('?')[0]?.endsWith('/')) return response.redirect('console/');
      const nonce = randomBytes(16).toString('base64');
      response.set({ 'Content-Security-Policy': contentSecurityPolicy(nonce), 'Cache-Control': 'no-store' });
      sendText(response, 200, page(nonce), 'text/html; charset=utf-8');
    })
    .use(express.static(ASSETS, { index: false, redirect: false }));
}
