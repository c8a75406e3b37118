import type { Settings } from '../config/settings.js';
import type { EvictionOptions } from '../policy/evictor.js';
import type { Tables } from './tables.js';

export function evictionOptions(settings: Readonly<Settings>, { tenants }: Tables): EvictionOptions {
  return { policy: settings.eviction, tablePriority: settings['table-priority'] === 'yes', tenants };
}
