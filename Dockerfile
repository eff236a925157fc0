FROM node:24-slim AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY src ./src
COPY scripts/console/bundle.mjs ./scripts/console/
RUN npm run prepare && chmod +x dist/cli/main.js && npm prune --omit=dev --ignore-scripts

FROM node:24-slim
ENV NODE_ENV=production LOCAL_HOST=0.0.0.0
WORKDIR /app
COPY --from=build /build/package.json ./
COPY --from=build /build/node_modules ./node_modules
COPY --from=build /build/dist ./dist
# The image's "node", by number so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 8081 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["node", "dist/cli/health-check.js"]
ENTRYPOINT ["node", "dist/cli/main.js"]
CMD ["serve"]
