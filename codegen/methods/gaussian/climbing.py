"""Looks for a Gaussian sum that meets the accuracy, by one change at a time."""

from collections.abc import Callable
from dataclasses import replace

from yaugen.codegen.judging import standards
from yaugen.codegen.methods.gaussian.blueprint import Sizes
from yaugen.codegen.methods.gaussian.design import GaussianDesign
from yaugen.codegen.methods.gaussian.sizing import Candidate, Sizer, more_substeps

MOST_COMPONENTS = 256  # that sizing chooses
_MOST_TRIALS, _MOST_FAILURES = 7, 2
_OVERSHOT = 0.07  # a deviation so small that half the components may do
_BANK = 8  # fewer components than this hardly regroup, so more can help all at once
_CROWDED = 0.4  # the share of the places in use
_FINEST_GRAIN = 0.125
_NO_WORSE = 1.1

Move = Callable[[Candidate], Sizes | None]


def first_sum(sizer: Sizer) -> Sizes:
    options, sizes = sizer.model.options, sizer.one_component()
    if options.components:
        return replace(sizes, components=options.components)
    for count in (2, 4):  # a plain bank is of use only with a prior to spread over
        if (bank := trimmed(sizer, replace(sizes, components=count))).components > 1:
            return bank
    return replace(sizes, components=_BANK)


def trimmed(sizer: Sizer, sizes: Sizes) -> Sizes:
    """Without the places that a bank, which never splits, would leave empty."""
    design = sizer.build("gsf", sizes)
    return sizes if design.splits else replace(sizes, components=len(design.prior.weights))


def climb(sizer: Sizer, allows: Callable[[GaussianDesign], bool]) -> None:
    """Leaves its candidates in `sizer.tried`."""
    if not allows(sizer.build("gsf", start := first_sum(sizer))):
        return
    now, failed = sizer.trial("gsf", start), list[Move]()

    def first_step(moves: list[Move]) -> tuple[Move, Sizes] | None:
        steps = ((move, move(now)) for move in moves if move not in failed)
        return next(((m, s) for m, s in steps if s and allows(sizer.build("gsf", s))), None)

    for _ in range(_MOST_TRIALS):
        count, is_far = now.sizes.components, _is_far_off(now)
        lacks_room = is_far or count < _BANK or now.in_use > _CROWDED * count
        moves: list[Move] = [_more, _finer] if lacks_room else [_finer, _more]
        moves = [_many_more] * is_far + moves + [_brisker, _iterated, more_substeps]
        if sizer.meets(now) or len(failed) == _MOST_FAILURES or not (step := first_step(moves)):
            return
        move, tried = step[0], sizer.trial("gsf", step[1])
        if move is _many_more and tried.score.worst < _OVERSHOT and (skipped := _more(now)):
            sizer.trial("gsf", skipped)
        is_early = move in (_more, _many_more) and (is_far or count < _BANK)
        if is_early or sizer.better(now, tried) is tried:
            now = tried
        else:
            failed.append(move)


def along_tangents(sizer: Sizer, best: Candidate) -> Candidate:
    """The same sum with cheaper components, if they do as well."""
    if not best.sizes.secants:
        return best
    plain = sizer.trial("gsf", replace(best.sizes, secants=False))
    no_worse = standards.distance(plain.score) <= standards.distance(best.score) * (
        _NO_WORSE if standards.is_trusted(best.score) else standards.AS_GOOD
    )
    suits = sizer.meets(plain) or (no_worse and not sizer.meets(best))
    return plain if suits and plain.longest < best.longest else best


def _is_far_off(now: Candidate) -> bool:
    return not standards.is_serviceable(now.score) and now.score.worst > standards.FAR_OFF


def _more(now: Candidate, factor: int = 2) -> Sizes | None:
    count = factor * 2 ** ((now.sizes.components + 1).bit_length() - 1)
    if now.design.model.options.components or count > MOST_COMPONENTS:
        return None
    return replace(
        now.sizes, components=count, splits=now.sizes.splits and factor * now.sizes.splits
    )


def _many_more(now: Candidate) -> Sizes | None:
    return _more(now, 4)


def _finer(now: Candidate) -> Sizes | None:
    helps = now.design.splits and now.sizes.grain > _FINEST_GRAIN
    return replace(now.sizes, grain=now.sizes.grain / 2) if helps else None


def _brisker(now: Candidate) -> Sizes | None:
    """For noise that widens the components faster than they are split."""
    count, splits = now.sizes.components, 3 * max(now.design.splits, 1)
    helps = now.design.split_scales and now.in_use > _CROWDED * count and splits <= count
    return replace(now.sizes, splits=splits) if helps else None


def _iterated(now: Candidate) -> Sizes | None:
    design = now.design
    helps = not design.model.options.iterations and any(plan.bends for plan in design.sensors)
    return replace(now.sizes, iterations=2) if helps and now.sizes.iterations == 1 else None
