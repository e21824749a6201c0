"""Every array that a series had in format 2. Any other is an error.

A series that is relearnt from its history needs none of them. Otherwise each is either
carried into today's stages, or retired: the replay of recent rows takes its place.
"""

import re

# ``a.{b,c}`` stands for ``a.b`` and ``a.c``. With X, a trend's stages came twice.
_SCALE = "{recent,overall,count}"
_SCORE = f"{{recent,lasting,trust,scale.{_SCALE}}}"
_PENDING = "{members,recent,lasting,blended}"
_TREND = "{,plain_}"
_FORM = _TREND + "{additive,multiplicative,seasonless}"

_CARRIED = f"""
    schedule.{{time,count}}
    clock.profile
    clock.dial.{{started,first_year,offset,shift,jump,trial,sun,last,scale.{_SCALE}}}
    effects.{{usual.count,usual.mean,covariance}}
    effects.filter.{{offset,scales.{_SCALE},score.{_SCORE}}}
    effects.columns.{{seen,last,move,largest,lead,centre,unit,typical,spread,averaged}}
    effects.columns.{{missed,whole,trust,sure_slope,slope,coefficient,shrunk,surprise}}
    effects.columns.gain
    {_FORM}_seasons.cycles.{{first,sum,filled,outliers,score,weights,scale.{_SCALE}}}
    {_FORM}_seasons.phases.{{value,seen,shift,count,index,extra}}
    {_FORM}_pools.pool.{{last,alive,asleep,scales.{_SCALE}}}
    {_FORM}_pools.{{lives.born,lives.last_round,experts,mixture}}
    {{{_FORM}_blend,{_TREND}channels}}.scores.{_SCORE}
    lags.{{ring,gram,coefficients,phases.count,phases.mean}}
    lags.head.{{count,rows,residuals,bias,scale.{_SCALE},errors.{_SCALE}}}
    lags.head.past.{{levels,sums,phases_seen}}
    lags_x.{{ring,head.unit,columns.first,columns.unit}}
    means.range.{{low,high,repeats,lately}}
    empirical.samples.{{count,weight,size,least,most,knots,spread}}
    empirical.atoms.{{value,weight,width}}
    neighbours.{{experts,flat.{{unit,count,level,errors,own_errors,weight}}}}
    guard.{{gain,weights,scores,coefficients,factors,lives.born,lives.last_round}}
    guard.clock.{{rounds,time,alive,max_regret}}
    {{mean,median}}.scores.{{score,losses,scale.{_SCALE}}}
    intervals.horizons.{{evidence,error,guides,score,logs}}
    intervals.{{errors.scale.{_SCALE},errors.slow,profile.errors,profile.count}}
"""
# The forecasts that were pending; the naives, the curves and the lag member with X,
# whose work other members have taken over; and the special cases.
_RETIRED = f"""
    schedule.{{issued,next_issue,due}}
    effects.pending
    {{{_FORM}_blend,{_TREND}{{channels,curve_blend}}}}.pending.{_PENDING}
    {{mean,median}}.{{scores.regret,scores.squares}}
    {{mean,median}}.pending.{{members,blended,shares,is_set}}
    intervals.pending.{{median,unit,guides}}
    {_TREND}naive{{0,1}}.{{phases.{{value,seen,doubted}},scale.{_SCALE},usual}}
    {_TREND}curves.curve.{{count,first_time,first,next_solve,residual,scales.{_SCALE}}}
    {_TREND}{{curves.gram,curves.coefficients,curve_blend.scores.{_SCORE}}}
    {_FORM}_seasons.{{cycles.striking,phases.gap}}
    {{lags,lags_x}}.{{window,head.next_solve}}
    lags.head.unit
    lags_x.{{gram,coefficients,{{phases,column_phases}}.{{count,mean}}}}
    lags_x.head.{{count,rows,residuals,bias,scale.{_SCALE},errors.{_SCALE}}}
    lags_x.head.past.{{levels,sums,phases_seen}}
    lags_x.columns.{{count,largest,mean,variance,anomaly}}
    means.{{means.count,means.mean,range.last,range.trend_error,range.mean_error}}
    empirical.{{samples.ties,samples.misses,longer.share,longer.scale.{_SCALE}}}
    intervals.errors.range.{{edges,growths,count,swings,side}}
    handover.score.{{score,scale.{_SCALE}}}
"""


def _expand(pattern: str) -> frozenset[str]:
    """Return the names that the words of ``pattern`` stand for."""
    names, words = set(), set(pattern.split())
    while words:
        word = words.pop()
        if found := re.fullmatch(r"(.*)\{([^{}]*)\}(.*)", word):
            words |= {found[1] + own + found[3] for own in found[2].split(",")}
        else:
            names.add(word)
    return frozenset(names)


CARRIED, RETIRED = _expand(_CARRIED), _expand(_RETIRED)
FACTS = frozenset({"series", "observed", "periods"})  # of a group of series

# The constants that ``tuning="theory"`` shares, and where they now stand.
KEPT_CONSTANTS = {
    "clock": "clock",
    "seasons": "additive",
    "effects": "effects",
    "effect_blend": "effects",
}
# These only say how to read a state. The stages that they tuned take today's.
OTHER_CONSTANTS = _expand(
    """channels pools lags curves means empirical intervals handover
    {pool,channel,curve,mean,median}_blend"""
)
