import type { Pipeline } from '../pipeline/model.js';
import { rulesOf, type Rule, type Threshold } from './alerts.js';
import type { Grafana } from './client.js';
import { dashboardsOf, type Dashboard, type Variable } from './dashboards.js';
import { PLUGIN, uidOf, type Target } from './targets.js';

export interface Finding {
  subject: string;
  ok: boolean;
  detail: string;
}

type CheckResult = Omit<Finding, 'subject'>;

interface Frame {
  data?: { values?: unknown[][] };
}

/** A panel as a user may have left it: a row of others, or one with no query. */
interface SavedPanel {
  title: string;
  targets?: Target[];
  panels?: SavedPanel[];
}

const RANGE_SECONDS = 3600;

/** Runs what Grafana has saved, with any edits, as a browser would with "All" chosen for each key. */
export async function* checkGrafana(grafana: Grafana, pipeline: Pipeline): AsyncGenerator<Finding> {
  const source = await grafana(`/api/datasources/uid/${uidOf(pipeline)}/health`);
  const health = source.status === 200 ? { ok: true, detail: 'reaches the API' } : refusal(source, 'datasources');
  yield { subject: `data source ${uidOf(pipeline)}`, ...health };

  for (const { uid, title } of Object.values(dashboardsOf(pipeline))) {
    const answer = await grafana(`/api/dashboards/uid/${uid}`);
    const { dashboard } = answer.reply as { dashboard?: Dashboard };
    if (dashboard) yield* checkDashboard(grafana, dashboard);
    else yield { subject: `dashboard ${title}`, ...refusal(answer, 'dashboards') };
  }
  for (const { uid, title } of rulesOf(pipeline)) {
    const answer = await grafana(`/api/v1/provisioning/alert-rules/${uid}`);
    const { data } = answer.reply as Partial<Rule>;
    const queries = data?.map(({ model }) => model);
    const seconds = data?.[0]?.relativeTimeRange.from ?? RANGE_SECONDS;
    const outcome = queries ? await runQueries(grafana, queries, seconds) : refusal(answer, 'alerting');
    yield { subject: `alert ${title}`, ...outcome };
  }
}

async function* checkDashboard(grafana: Grafana, { title, templating, panels }: Dashboard): AsyncGenerator<Finding> {
  const run = (targets: Target[]): Promise<CheckResult> =>
    runQueries(
      grafana,
      targets.map((target) => withVariables(target, templating.list)),
      RANGE_SECONDS,
    );
  for (const variable of templating.list) {
    if (variable.type !== 'query' || !variable.query.infinityQuery) continue;
    yield { subject: `${title} / variable ${variable.name}`, ...(await run([variable.query.infinityQuery])) };
  }
  for (const panel of (panels as SavedPanel[]).flatMap((each) => [each, ...(each.panels ?? [])])) {
    const targets = panel.targets?.filter(({ datasource }) => datasource?.type === PLUGIN) ?? [];
    if (targets.length > 0) yield { subject: `${title} / ${panel.title}`, ...(await run(targets)) };
  }
}

/** Grafana's server knows nothing of variables: the browser puts them in. */
function withVariables(target: Target, variables: Variable[]): Target {
  const expand = (text: string): string =>
    text.replace(/\$\{(\w+)(?::(\w+))?\}/g, (whole, name: string, format?: string) => {
      const variable = variables.find((each) => each.name === name);
      if (variable?.type !== 'textbox') return variable?.allValue ?? whole;
      return format === 'doublequote' ? `"${variable.query.replaceAll('"', '\\"')}"` : variable.query;
    });
  const replacer = (_: string, value: unknown): unknown => (typeof value === 'string' ? expand(value) : value);
  return JSON.parse(JSON.stringify(target, replacer)) as Target;
}

async function runQueries(grafana: Grafana, queries: (Target | Threshold)[], seconds: number): Promise<CheckResult> {
  const toMs = Date.now();
  const answer = await grafana('/api/ds/query', { from: String(toMs - seconds * 1000), to: String(toMs), queries });
  const { results } = answer.reply as { results?: Record<string, { error?: string; frames?: Frame[] }> };
  if (!results) return refusal(answer, 'datasources');
  let rows = 0;
  for (const query of queries) {
    const { error, frames = [] } = results[query.refId] ?? { error: 'no result' };
    if (error) return { ok: false, detail: `query ${query.refId}: ${error}` };
    if (query.type !== 'threshold') for (const { data } of frames) rows += data?.values?.[0]?.length ?? 0;
  }
  return { ok: true, detail: rows === 0 ? 'no rows' : `${rows} ${rows === 1 ? 'row' : 'rows'}` };
}

function refusal({ status, reply }: Awaited<ReturnType<Grafana>>, folder: string): CheckResult {
  const advice: Record<number, string> = {
    403: ' Use an account with the Admin role.',
    404: ` Copy the generated ${folder}/ into Grafana's provisioning folder, and restart Grafana.`,
  };
  const { message = 'no message' } = reply as { message?: string };
  return { ok: false, detail: `status ${status} (${message}).${advice[status] ?? ''}` };
}
