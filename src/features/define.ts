export function defineTables<Tables>(tables: Tables): Tables {
  return tables;
}
