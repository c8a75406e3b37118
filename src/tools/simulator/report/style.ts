/** The CSS of the simulator's HTML report. `s0` to `s4` colour the bars, and `line0` and `line1` the lines. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f7f6f3; --card: #fff; --ink: #1f2328; --faint: #636a73; --rule: #e4e2dd; --wash: #fdf1e7;
  --accent: #c2500f; --s0: #8b929b; --s1: #dd9a2b; --s2: #3b7fc4; --s3: #c2500f; --s4: #3f9470;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #14161a; --card: #1d2025; --ink: #e8e6e3; --faint: #9ba2ac; --rule: #31353c; --wash: #35271c;
    --accent: #f59352; --s0: #767e89; --s1: #e3b45a; --s2: #68a5e3; --s3: #f59352; --s4: #5fba94;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); font: 15px/1.5 system-ui, sans-serif; }
main { max-width: 960px; margin: 0 auto; padding: clamp(20px, 5vw, 48px) clamp(12px, 3vw, 24px); }
h1, h2, h3, p, dl, dd, figure, ul { margin: 0; overflow-wrap: anywhere; }
h1 { font-size: clamp(24px, 5vw, 32px); line-height: 1.2; margin: 6px 0; }
h2 { font-size: 17px; }
h3 { font-size: 14px; margin-bottom: 4px; }
header { margin-bottom: 24px; }
.brand { color: var(--accent); font-size: 12px; font-weight: 700; letter-spacing: .1em; text-transform: uppercase; }
.faint, dt, th, figcaption, .legend, .bars span { color: var(--faint); }
section, .figures div { background: var(--card); border: 1px solid var(--rule); border-radius: 10px; }
section { padding: clamp(14px, 3vw, 22px); margin-top: 14px; }
.answer p:first-child { color: var(--ink); font-size: clamp(17px, 3vw, 20px); font-weight: 600; line-height: 1.35; }
.answer p + p { color: var(--faint); margin-top: 6px; }
.figures { display: grid; grid-template-columns: repeat(4, 1fr); gap: 14px; margin-top: 14px; }
.figures div { padding: 12px clamp(14px, 3vw, 22px); }
.figures dt { font-size: 13px; }
.figures dd { font-size: clamp(20px, 4vw, 26px); font-weight: 600; }
.method { display: grid; grid-template-columns: max-content 1fr; gap: 4px 20px; margin-top: 10px; font-size: 14px; }
ul { margin-top: 10px; padding-left: 20px; }

.scroll {
  overflow-x: auto; margin-top: 12px;
  /* A shadow at the edge while there is more to scroll to. */
  background: linear-gradient(var(--card), var(--card)) right / 20px 100% no-repeat local,
    linear-gradient(to left, var(--rule), transparent) right / 20px 100% no-repeat scroll;
}
table { width: 100%; border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: 5px 8px; text-align: right; white-space: nowrap; }
th { width: 15%; font-size: 13px; font-weight: 500; }
td { border-top: 1px solid var(--rule); }
th:first-child, td:first-child { text-align: left; }
tr.marked { background: var(--wash); font-weight: 600; }

.groups { display: grid; grid-template-columns: repeat(auto-fill, minmax(240px, 1fr)); gap: 18px 32px; margin: 16px 0 22px; }
.bars { display: grid; grid-template-columns: max-content 1fr max-content; gap: 0 8px; align-items: center; font-size: 13px; }
.bars b { font-weight: 500; font-variant-numeric: tabular-nums; text-align: right; }
.track i { display: block; height: 11px; border-radius: 0 3px 3px 0; print-color-adjust: exact; }
.s0 { background: var(--s0); } .s1 { background: var(--s1); } .s2 { background: var(--s2); }
.s3 { background: var(--s3); } .s4 { background: var(--s4); }

figure { margin-top: 14px; font-size: 13px; }
figcaption { text-align: center; }
.legend { display: flex; gap: 16px; }
.legend span:first-child { margin-right: auto; }
.legend i { display: inline-block; width: 18px; margin-right: 6px; vertical-align: middle; border-top: 2px solid; }
.legend .line1 { border-top-style: dashed; }
.plot { height: clamp(220px, 40vw, 320px); padding: 16px 24px 30px 44px; }
svg { width: 100%; height: 100%; overflow: visible; display: block; }
line { stroke: var(--rule); shape-rendering: crispEdges; }
line.marked { stroke: var(--accent); stroke-dasharray: 3 3; }
text { fill: var(--faint); font-size: 12px; }
text.marked { fill: var(--accent); font-weight: 700; }
.line0 { color: var(--accent); } .line1 { color: var(--s2); }
polyline { fill: none; stroke: currentColor; stroke-width: 2; stroke-linejoin: round; vector-effect: non-scaling-stroke; }
.line1 polyline { stroke-dasharray: 5 4; }
circle { fill: currentColor; stroke: transparent; stroke-width: 12; }
.dense circle:not(:hover) { fill: transparent; }

@media (max-width: 600px) {
  .figures { grid-template-columns: 1fr 1fr; }
  .method { grid-template-columns: 1fr; gap: 0; }
  .method dd { margin-bottom: 8px; }
  table { font-size: 13px; }
  th, td { padding: 5px 4px; }
  th { white-space: normal; vertical-align: bottom; line-height: 1.2; font-size: 12px; }
}
`;
