import type { RouterType } from '../router.ts';
import { principal } from './principal.ts';
import { splice } from './splice.ts';
import { union } from './union.ts';

export const ROUTER_TYPES: readonly RouterType[] = [principal, union, splice];
