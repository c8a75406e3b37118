import type { Settings } from '../base/config/settings.js';
import type { EvictionSettings } from './policy/tuned-evictor.js';
import type { Tables } from './tables.js';

/** Gathers what the eviction policy needs from the settings and the declared tables. */
export function evictionSettings(settings: Readonly<Settings>, { tenants }: Tables): EvictionSettings {
  return { eviction: settings.eviction, tablePriority: settings['table-priority'], tenants };
}
