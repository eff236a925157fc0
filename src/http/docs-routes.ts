import compression from 'compression';
import { Router } from 'express';
import swaggerUi from 'swagger-ui-express';
import { sendJson } from './replies.ts';

/** The page can reach this server and no other. */
const CONTENT_SECURITY_POLICY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'";

/** Serves an API's OpenAPI document, and Swagger UI for it. */
export function docsRoutes(describeApi: () => object): Router {
  const options = {
    customSiteTitle: 'eventproxy',
    customCss: '.topbar { display: none }',
    swaggerUrl: 'openapi.json',
    swaggerOptions: { validatorUrl: null },
  };
  return Router()
    .use(compression(), (_request, response, next) => {
      response.setHeader('Content-Security-Policy', CONTENT_SECURITY_POLICY);
      next();
    })
    .get('/openapi.json', (_request, response) => sendJson(response, 200, describeApi()))
    .get('/', (request, response, next) => {
      // The page's links are relative, and work only if its address ends in a slash.
      if (request.originalUrl.split('?')[0]?.endsWith('/')) next();
      else response.redirect(`${request.baseUrl}/`);
    })
    .get(['/', '/index.html'], swaggerUi.setup(undefined, options))
    .use(swaggerUi.serveFiles(undefined, options));
}
