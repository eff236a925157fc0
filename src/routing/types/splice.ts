import type { Route, RouterType } from '../router.ts';

/** A topic is on the first route until it is cut over. The gateway itself follows the cuts, in `graph.ts`. */
export const splice: RouterType = {
  name: 'splice',
  create: (routes) => ({ place: (topic) => ({ route: (routes[0] as Route).name, topic }) }),
};
