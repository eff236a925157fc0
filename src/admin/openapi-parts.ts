/** Pieces from which the admin API's OpenAPI document is made. */

export const NAME = { name: 'name', in: 'path', required: true, schema: { type: 'string' } };

export function query(name: string, type: string, description: string): object {
  return { name, in: 'query', description, schema: { type } };
}

export function body(example: object): object {
  return { required: true, content: { 'application/json': { schema: { type: 'object' }, example } } };
}

export function replies(descriptions: Record<number, string>): object {
  const all = { 401: 'The key is missing or wrong', ...descriptions };
  return Object.fromEntries(Object.entries(all).map(([status, description]) => [status, { description }]));
}
