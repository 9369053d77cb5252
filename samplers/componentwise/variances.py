"""The variance update of a sweep: conjugate where the prior and centering allow, and by slices otherwise."""

from numpy.random import Generator

from samplers.componentwise.covariances import Entry, draw_conjugate, entry_step
from samplers.componentwise.families import GAUSSIAN
from samplers.componentwise.line import Line, gather, normal_line, take_step
from samplers.componentwise.moves import BETA_SLOT, FIRST_TERM_SLOT, WEIGHT_SLOT, Moves, Terms
from samplers.componentwise.normal import move_residuals, slope_and_curvature
from samplers.componentwise.prior_rows import with_prior_rows
from samplers.componentwise.series import innovation_squares, is_series
from samplers.componentwise.slicing import slice_growth
from samplers.componentwise.state import CENTRED, INNER_CENTRED, NONCENTERED, State
from samplers.kernels.compile import hot_kernel, subroutine
from samplers.kernels.covariance_factor import invert_lower, stepped


@hot_kernel
def set_precision(terms: Terms, state: State, term: int) -> None:
    """Fill the term's slots from its Cholesky factor, whose inverse is left in squares[2]."""
    width, side, inverse = terms.width[term], state.factors.shape[1], state.squares[2]
    invert_lower(state.factors[term], width, inverse)
    for a in range(width):
        for b in range(width):
            total = 0.0
            for k in range(width):
                total += inverse[k, a] * inverse[k, b]
            state.precisions[FIRST_TERM_SLOT + (term * side + a) * side + b] = total


@subroutine
def turn_moves(moves: Moves, terms: Terms, state: State, term: int) -> None:
    """After `set_precision`, point move (level, c) along column c of the factor: that is z's coordinate c."""
    width, factor, inverse, column = terms.width[term], state.factors[term], state.squares[2], state.column
    for level in range(terms.size[term]):
        for c in range(width):
            move = terms.first_turned[term] + level * width + c
            begin, end = moves.row_start[move], moves.row_start[move + 1]
            for i in range(begin, end):
                column[moves.rows[i]] = 0.0
            for k in range(width):
                entry, unit = moves.entry_start[move] + k, terms.first[term] + level * width + k
                moves.shift[entry], moves.pull[entry] = factor[k, c], inverse[c, k]
                for i in range(moves.row_start[unit], moves.row_start[unit + 1]):
                    column[moves.rows[i]] += factor[k, c] * moves.column[i]
            score = information = 0.0
            for i in range(begin, end):
                row = moves.rows[i]
                moves.column[i] = column[row]
                score += column[row] * state.response[0, row]
                information += column[row] * column[row] * state.response[1, row]
            moves.score[move], moves.information[move] = score, information


@subroutine
def _set_scatter(terms: Terms, state: State, term: int) -> None:
    """squares[0] becomes the sum of u u' over levels, or of squares of a map's or a series' contrasts."""
    width, scatter, u = terms.width[term], state.squares[0], state.coefficients[terms.first[term] :]
    if is_series(state.series, term):
        scatter[0, 0] = innovation_squares(
            state.series, state.coefficients, terms.first[term], terms.size[term]
        )
        return
    if terms.edge_start[term] < terms.edge_start[term + 1]:
        total = 0.0
        for edge in range(terms.edge_start[term], terms.edge_start[term + 1]):
            gap = state.coefficients[terms.edges[edge, 0]] - state.coefficients[terms.edges[edge, 1]]
            total += gap * gap
        scatter[0, 0] = total
        return
    for a in range(width):
        for b in range(a + 1):
            total = 0.0
            for level in range(terms.size[term]):
                total += u[level * width + a] * u[level * width + b]
            scatter[a, b] = scatter[b, a] = total


@subroutine
def _scaling_line(moves: Moves, terms: Terms, state: State, term: int, a: int, b: int) -> Line:
    """The line along which entry (a, b) of L moves u = L z. Its direction is left in the state."""
    width, first, inverse = terms.width[term], terms.first[term], state.squares[2]
    column, direction, coefficients = state.column, state.direction, state.coefficients
    invert_lower(state.factors[term], width, inverse)
    for i in range(len(column)):
        column[i] = 0.0
    for i in range(len(direction)):
        direction[i] = 0.0
    weight, linear, precision = state.precisions[WEIGHT_SLOT], 0.0, 0.0
    for level in range(terms.size[term]):
        z, move = 0.0, first + level * width + a
        for k in range(b + 1):
            z += inverse[b, k] * coefficients[first + level * width + k]
        linear += weight * z * moves.score[move]
        for i in range(moves.row_start[move], moves.row_start[move + 1]):
            column[moves.rows[i]] += z * moves.column[i]
        for i in range(moves.entry_start[move], moves.entry_start[move + 1]):
            direction[moves.index[i]] += z * moves.shift[i]
    for i in range(state.fixed_count):  # an orthogonalised smooth takes beta with it
        linear -= state.precisions[BETA_SLOT] * direction[i] * coefficients[i]
        precision += state.precisions[BETA_SLOT] * direction[i] * direction[i]
    work, no_runs = state.work, moves.run_ends[:0]
    if state.family == GAUSSIAN:
        slope, curvature = slope_and_curvature(work, state.predictor, state.every_row, column)
        return normal_line(work, linear + weight * slope, precision + weight * curvature)
    line = gather(work, state.predictor, state.family, state.every_row, column, no_runs, linear, precision)
    return (
        with_prior_rows(line, state.prior_rows, coefficients, direction)
        if len(state.prior_rows.table)
        else line
    )


@subroutine
def _nested_scaling_line(terms: Terms, state: State, term: int, a: int, b: int) -> Line:
    """The same when the inner effects give up what the outer ones gain. Only the inner term's prior changes."""
    width, side, inner = terms.width[term], state.factors.shape[1], terms.inner[term]
    first, inverse, direction, u = terms.first[term], state.squares[2], state.direction, state.coefficients
    set_precision(terms, state, inner)
    inner_precision = state.precisions[FIRST_TERM_SLOT + (inner * side + a) * side :]  # its row a
    invert_lower(state.factors[term], width, inverse)
    for i in range(len(direction)):
        direction[i] = 0.0
    for own in range(first, first + terms.size[term] * width, width):
        for k in range(b + 1):
            direction[own + a] += inverse[b, k] * u[own + k]
    linear = precision = 0.0
    for own in range(terms.first[inner], terms.first[inner] + terms.size[inner] * width, width):
        z = direction[first + terms.parent[own] * width + a]
        direction[own + a] = -z
        precision += z * z * inner_precision[a]
        for k in range(width):
            linear += z * inner_precision[k] * u[own + k]
    return normal_line(state.work, linear, precision)


@subroutine
def update_covariance(
    moves: Moves, terms: Terms, state: State, term: int, held: int, gain: float, rng: Generator
) -> None:
    """Update a term's covariance. `held` is CENTRED, NONCENTERED or INNER_CENTRED."""
    width, rank, form, factor = terms.width[term], terms.rank[term], terms.form[term], state.factors[term]
    if held == INNER_CENTRED and terms.inner[term] < 0:
        return
    if held == CENTRED:
        _set_scatter(terms, state, term)
        if terms.conjugate[term]:
            draw_conjugate(factor, state.squares, width, rank, form, rng)
            return
    line = normal_line(state.work, 0.0, 0.0)
    partner_sd = 0.0 if terms.partner[term] < 0 else state.factors[terms.partner[term], 0, 0]
    scatter, inverse, widths = state.squares[0], state.squares[2], state.factor_widths[held, term]
    for a in range(width):
        for b in range(a + 1):
            if held == NONCENTERED:
                line = _scaling_line(moves, terms, state, term, a, b)
            elif held == INNER_CENTRED:
                line = _nested_scaling_line(terms, state, term, a, b)
            origin = factor[a, b]
            entry = Entry(
                factor, inverse, form, width, a, b, origin, held != CENTRED, line, scatter, rank, partner_sd
            )
            span = widths[a, b] * (1.0 if a == b else factor[a, a])
            step = entry_step(entry, span, rng)
            widths[a, b] *= slice_growth(step, span, gain)
            factor[a, b] = stepped(origin, step, a == b)
            change = factor[a, b] - origin
            if held == NONCENTERED and state.family == GAUSSIAN:
                move_residuals(state.predictor, state.every_row, state.column, change)
            elif held == NONCENTERED:
                no_runs = moves.run_ends[:0]
                take_step(state.work, state.predictor, state.every_row, state.column, no_runs, change)
            if held != CENTRED:
                for i in range(len(state.coefficients)):
                    state.coefficients[i] += change * state.direction[i]
