"""The fused likelihood on batches: links, forward algorithm, the sum over N, and the reverse pass through them all.

All batches lie in one array, `values`, and their derivatives in another, `slopes`. They are 1 and 0, the result of each
operation, one block's masks, and then each class's own registers. A circuit's registers are reached through `places`,
which says in which batch each lies, so that a factor is never copied. A slope is set back to 0 as it is used.
"""

from __future__ import annotations

import numpy as np

from ...formulas.population import NO_TERM
from ...formulas.tape import ADD, DIVIDE, EXP, LOG, MULTIPLY, SIGMOID, SOFTPLUS, SUBTRACT
from ..batch import BYTES, WIDTH, Batch, borrowed, from_bits, load, repeated, store, total, where_equal, where_less
from ..jit import helper, inlined, kernel
from ..kernels import FIRST_FACTOR, ONE_REGISTER, POPULATION_WIDTH, SMALLEST, ZERO_REGISTER, sum_over_population
from ..tape_kernels import OUTPUTS, count_registers, section, tape_forward, tape_reverse
from .functions import exp, log, log_add, sigmoid
from .links import DATA, GATHERED, SCALE, SHARED

# The sections of `ints`. Those from NEEDED to RESULT hold the arrays of all the circuits, end to end.
SHAPE, NEEDED, FACTORS, TERMS, STOPS, RESULT, CIRCUITS = range(7)
CIRCUIT_OF, MASK_STARTS, MASKS, OPERATIONS, SAME_FOR_ALL, BATCH_OF, GATHERS = range(7, 14)
# The numbers in SHAPE.
N_CLASSES, BATCH_OF_WIDTH, N_COMMON_BATCHES, MOST_REGISTERS, N_SEEN_BLOCKS, N_GATHERED, N_DATA = range(7)
CIRCUIT_WIDTH = 5
OPERATION_WIDTH = 3
FIRST_OPERATION = FIRST_FACTOR  # the batches before it hold 1 and 0

_U0, _U1, _U2 = np.arange(3, dtype=np.uint64)


@inlined
def _shape(ints: np.ndarray, number: int) -> np.int64:
    return np.int64(ints[ints[SHAPE] + number])


@inlined
def _part(ints: np.ndarray, number: int, block: int) -> np.ndarray:
    """What a block's circuit has in one of the sections from NEEDED to RESULT."""
    circuit = np.int64(ints[ints[CIRCUIT_OF] + block])
    place = ints[CIRCUITS] + circuit * CIRCUIT_WIDTH + number - NEEDED
    return ints[ints[number] + ints[place] : ints[number] + ints[place + CIRCUIT_WIDTH]]


@inlined
def _add_to(slopes: np.ndarray, number: int, slope: Batch) -> None:
    store(slopes, number, load(slopes, number) + slope)


@inlined
def _take(slopes: np.ndarray, number: int) -> Batch:
    slope = load(slopes, number)
    store(slopes, number, 0.0)
    return slope


@inlined
def _unless_zero(number: Batch, product: Batch) -> Batch:
    """The product of a number with something, taken to be 0 where the number is, even if the other is infinite."""
    return where_equal(number, 0.0, 0.0, product)


@helper
def _links_forward(ints: np.ndarray, block: int, tape: np.ndarray, data: np.ndarray, values: np.ndarray) -> None:
    """Fill the batches of the factors and masks that a block reads."""
    operations = section(ints, OPERATIONS)
    for number in _part(ints, NEEDED, block):
        at = OPERATION_WIDTH * number
        op, a, b = operations[at], operations[at + 1], operations[at + 2]
        out = FIRST_OPERATION + number
        if op == MULTIPLY:
            store(values, out, load(values, a) * load(values, b))
        elif op == ADD:
            store(values, out, load(values, a) + load(values, b))
        elif op == SIGMOID:
            store(values, out, sigmoid(load(values, a)))
        elif op == SCALE:
            store(values, out, _unless_zero(load(values, a), load(values, a) * load(values, b)))
        elif op == SUBTRACT:
            store(values, out, load(values, a) - load(values, b))
        elif op == DIVIDE:
            store(values, out, load(values, a) / load(values, b))
        elif op == EXP:
            store(values, out, exp(load(values, a)))
        elif op == LOG:
            store(values, out, log(load(values, a)))
        elif op == DATA:
            store(values, out, load(data, block * _shape(ints, N_DATA) + a))
        elif op == GATHERED:
            first = ints[GATHERS] + (block * _shape(ints, N_GATHERED) + a) * WIDTH
            for place in range(WIDTH):
                values[out * WIDTH + place] = tape[ints[first + place]]
        else:  # SOFTPLUS
            store(values, out, log_add(load(values, a), repeated(0.0)))

    starts = section(ints, MASK_STARTS)
    out = FIRST_OPERATION + len(operations) // OPERATION_WIDTH
    for bits in section(ints, MASKS)[starts[block] : starts[block + 1]]:
        store(values, out, from_bits(bits))
        out += 1


@helper
def _links_reverse(
    ints: np.ndarray, block: int, values: np.ndarray, slopes: np.ndarray, tape_slopes: np.ndarray
) -> None:
    """Carry the derivatives from a block's factors back to what all blocks share."""
    operations = section(ints, OPERATIONS)
    needed = _part(ints, NEEDED, block)
    for position in range(len(needed) - 1, -1, -1):
        at = OPERATION_WIDTH * needed[position]
        op, a, b = operations[at], operations[at + 1], operations[at + 2]
        out = FIRST_OPERATION + needed[position]
        if op == GATHERED:
            first = ints[GATHERS] + (block * _shape(ints, N_GATHERED) + a) * WIDTH
            for place in range(WIDTH):
                tape_slopes[ints[first + place]] += slopes[out * WIDTH + place]
        slope = _take(slopes, out)
        y = load(values, out)
        if op == MULTIPLY:
            _add_to(slopes, a, _unless_zero(slope, slope * load(values, b)))
            _add_to(slopes, b, _unless_zero(slope, slope * load(values, a)))
        elif op == ADD:
            _add_to(slopes, a, slope)
            _add_to(slopes, b, slope)
        elif op == SIGMOID:
            _add_to(slopes, a, slope * y * (1.0 - y))
        elif op == SCALE:
            _add_to(slopes, b, slope * load(values, a))
        elif op == SUBTRACT:
            _add_to(slopes, a, slope)
            _add_to(slopes, b, 0.0 - slope)
        elif op == DIVIDE:
            by_numerator = slope / load(values, b)
            _add_to(slopes, a, _unless_zero(slope, by_numerator))
            _add_to(slopes, b, _unless_zero(slope, 0.0 - by_numerator * y))
        elif op == EXP:
            _add_to(slopes, a, _unless_zero(slope, slope * y))
        elif op == LOG:
            _add_to(slopes, a, _unless_zero(slope, slope / load(values, a)))
        elif op == SOFTPLUS:
            _add_to(slopes, a, slope * sigmoid(load(values, a)))


@inlined
def _first_own(ints: np.ndarray, its_class: int) -> np.int64:
    """The first of the batches that a class has to itself."""
    return _shape(ints, N_COMMON_BATCHES) + its_class * _shape(ints, MOST_REGISTERS)


@inlined
def _batch_of_factor(ints: np.ndarray, its_class: int, factor: int) -> np.uint32:
    return ints[ints[BATCH_OF] + its_class * _shape(ints, BATCH_OF_WIDTH) + factor]


@helper
def _circuit_forward(ints: np.ndarray, block: int, places: np.ndarray, values: np.ndarray) -> Batch:
    """The probability of each of a block's histories, summed over the classes."""
    factors, terms, stops = _part(ints, FACTORS, block), _part(ints, TERMS, block), _part(ints, STOPS, block)
    result = _part(ints, RESULT, block)[0]
    probability = repeated(0.0)
    for its_class in range(len(places)):
        place = places[its_class]
        for i in range(len(factors)):
            place[FIRST_FACTOR + i] = _batch_of_factor(ints, its_class, factors[i])
        register = np.uint64(FIRST_FACTOR + len(factors))
        first_own = np.uint64(_first_own(ints, its_class))
        term = _U0
        for stop in stops:
            batch = repeated(0.0)
            while term < stop:
                batch += load(values, place[terms[term]]) * load(values, place[terms[term + _U1]])
                term += _U2
            place[register] = first_own + register
            store(values, first_own + register, batch)
            register += _U1
        probability += load(values, place[result])
    return probability


@helper
def _circuit_reverse(
    ints: np.ndarray, block: int, places: np.ndarray, values: np.ndarray, slopes: np.ndarray, by_probability: Batch
) -> None:
    """Carry the derivatives with respect to the histories' probabilities back to the factors."""
    terms, stops = _part(ints, TERMS, block), _part(ints, STOPS, block)
    first_sum = FIRST_FACTOR + len(_part(ints, FACTORS, block))
    result = _part(ints, RESULT, block)[0]
    for its_class in range(len(places) - 1, -1, -1):  # the last is the likeliest to be in the cache
        place = places[its_class]
        _add_to(slopes, place[result], by_probability)
        first_own = np.uint64(_first_own(ints, its_class) + first_sum)
        number = np.uint64(len(stops))
        term = np.uint64(len(terms))
        while number > _U0:
            number -= _U1
            start = np.uint64(stops[number - _U1]) if number > _U0 else _U0
            slope = _take(slopes, first_own + number)
            while term > start:
                term -= _U2
                left = place[terms[term]]
                right = place[terms[term + _U1]]
                _add_to(slopes, left, slope * load(values, right))
                _add_to(slopes, right, slope * load(values, left))


@helper
def _forward_in_logs(ints: np.ndarray, block: int, values: np.ndarray) -> Batch:
    """The log of what `_circuit_forward` gives, which cannot underflow. Each class's own batches hold all its logs."""
    factors, terms, stops = _part(ints, FACTORS, block), _part(ints, TERMS, block), _part(ints, STOPS, block)
    log_probability = repeated(-np.inf)
    for its_class in range(_shape(ints, N_CLASSES)):
        own = _first_own(ints, its_class)
        store(values, own + ONE_REGISTER, 0.0)
        store(values, own + ZERO_REGISTER, -np.inf)
        for i in range(len(factors)):
            store(values, own + FIRST_FACTOR + i, log(load(values, _batch_of_factor(ints, its_class, factors[i]))))
        term = 0
        for number in range(len(stops)):
            batch = load(values, own + terms[term]) + load(values, own + terms[term + 1])
            term += 2
            while term < stops[number]:
                batch = log_add(batch, load(values, own + terms[term]) + load(values, own + terms[term + 1]))
                term += 2
            store(values, own + FIRST_FACTOR + len(factors) + number, batch)
        log_probability = log_add(log_probability, load(values, own + _part(ints, RESULT, block)[0]))
    return log_probability


@helper
def _reverse_in_logs(
    ints: np.ndarray, block: int, values: np.ndarray, slopes: np.ndarray, animals: Batch, log_probability: Batch
) -> None:
    """The reverse of that. A derivative with respect to a log is the number of animals that pass through it."""
    factors, terms, stops = _part(ints, FACTORS, block), _part(ints, TERMS, block), _part(ints, STOPS, block)
    for its_class in range(_shape(ints, N_CLASSES)):
        own = _first_own(ints, its_class)
        result = own + _part(ints, RESULT, block)[0]
        _add_to(slopes, result, _unless_zero(animals, animals * exp(load(values, result) - log_probability)))
        for number in range(len(stops) - 1, -1, -1):
            out = own + FIRST_FACTOR + len(factors) + number
            passing = _take(slopes, out)
            for term in range(stops[number - 1] if number else 0, stops[number], 2):
                left, right = own + terms[term], own + terms[term + 1]
                share = exp(load(values, left) + load(values, right) - load(values, out))
                _add_to(slopes, left, _unless_zero(passing, passing * share))
                _add_to(slopes, right, _unless_zero(passing, passing * share))
        for i in range(len(factors)):
            passing = _take(slopes, own + FIRST_FACTOR + i)
            factor = _batch_of_factor(ints, its_class, factors[i])
            _add_to(slopes, factor, _unless_zero(passing, passing / load(values, factor)))


@helper
def _sum_over_missed(terms: np.ndarray, log_missed: np.ndarray, expected_missed: np.ndarray) -> float:
    """The terms for N of some strata, added up. It fills in the number of animals that each is expected to miss."""
    density = 0.0
    expected_missed[:] = 0.0
    for place in range(min(WIDTH, len(terms) // POPULATION_WIDTH)):
        at = POPULATION_WIDTH * place
        kind, n, a, b = terms[at], terms[at + 1], terms[at + 2], terms[at + 3]
        if kind != NO_TERM:
            value, expected_missed[place] = sum_over_population(kind, n, a, b, log_missed[place])
            density += value
    return density


@helper
def _run_blocks(
    ints: np.ndarray,
    data: np.ndarray,
    weights: np.ndarray,
    tape: np.ndarray,
    tape_slopes: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray,
    places: np.ndarray,
    log_outputs: np.ndarray,
    portion: int,
    n_portions: int,
) -> float:
    """The log-likelihood of a portion of the blocks. Empty `tape_slopes` skip the reverse pass."""
    ints, data, tape, tape_slopes = borrowed(ints), borrowed(data), borrowed(tape), borrowed(tape_slopes)
    values, slopes, places = borrowed(values), borrowed(slopes), borrowed(places)
    of_histories = repeated(0.0)
    of_population = 0.0
    expected_missed = values[len(values) - WIDTH :]
    for block in range(portion, len(log_outputs) // WIDTH, n_portions):
        _links_forward(ints, block, tape, data, values)
        probability = _circuit_forward(ints, block, places, values)
        in_logs = total(where_less(probability, SMALLEST, 1.0, 0.0)) > 0
        log_probability = _forward_in_logs(ints, block, values) if in_logs else log(probability)
        store(log_outputs, block, log_probability)
        animals = load(weights, block)
        of_histories += _unless_zero(animals, animals * log_probability)

        first_stratum = (block - _shape(ints, N_SEEN_BLOCKS)) * WIDTH
        if first_stratum >= 0:
            terms = weights[len(log_outputs) + POPULATION_WIDTH * first_stratum :]
            of_population += _sum_over_missed(terms, log_outputs[block * WIDTH :], expected_missed)
            animals += load(expected_missed, 0)

        if len(tape_slopes):
            if in_logs:
                _reverse_in_logs(ints, block, values, slopes, animals, log_probability)
            else:
                _circuit_reverse(ints, block, places, values, slopes, animals / probability)
            _links_reverse(ints, block, values, slopes, tape_slopes)
    return total(of_histories) + of_population


@helper
def _aligned_zeros(n_batches: int) -> np.ndarray:
    """Room for some batches, none of which straddles more lines of the cache than it must."""
    room = np.zeros((n_batches + 1) * WIDTH)
    start = np.int64(-np.int64(room.ctypes.data) % BYTES) // room.itemsize
    return room[start : start + n_batches * WIDTH]


@kernel
def log_density_of_blocks(
    theta: np.ndarray,
    tape_ints: np.ndarray,
    tape_reals: np.ndarray,
    ints: np.ndarray,
    weights: np.ndarray,
    gradient: np.ndarray,
    portion: int,
    n_portions: int,
) -> tuple[float, np.ndarray]:
    """What `fast.kernels.log_density` gives, for the tables of a `BlockNetwork`."""
    n_classes, n_blocks = _shape(ints, N_CLASSES), len(section(ints, CIRCUIT_OF))
    tape = np.empty(count_registers(tape_ints))
    tape_slopes = np.zeros(len(tape) if len(gradient) else 0)
    tape_forward(theta, tape_ints, tape_reals, tape)

    values = _aligned_zeros(_first_own(ints, n_classes) + 1)
    slopes = _aligned_zeros(_first_own(ints, n_classes))
    store(values, ONE_REGISTER, 1.0)
    operations = section(ints, OPERATIONS)
    for number in section(ints, SAME_FOR_ALL):
        op, a = operations[OPERATION_WIDTH * number], operations[OPERATION_WIDTH * number + 1]
        store(values, FIRST_OPERATION + number, tape[a] if op == SHARED else tape_reals[a])
    places = np.zeros((n_classes, _shape(ints, MOST_REGISTERS)), np.uint32)
    for its_class in range(n_classes):
        places[its_class, ZERO_REGISTER] = ZERO_REGISTER

    data = tape_reals[len(tape_reals) - n_blocks * _shape(ints, N_DATA) * WIDTH :]
    log_outputs = np.empty(n_blocks * WIDTH)
    density = _run_blocks(
        ints, data, weights, tape, tape_slopes, values, slopes, places, log_outputs, portion, n_portions
    )

    last_output = section(tape_ints, OUTPUTS)[-1]
    if portion == 0:
        density += tape[last_output]
    if len(gradient):
        for number in section(ints, SAME_FOR_ALL):
            op, a = operations[OPERATION_WIDTH * number], operations[OPERATION_WIDTH * number + 1]
            if op == SHARED:
                tape_slopes[a] += total(load(slopes, FIRST_OPERATION + number))
        tape_slopes[last_output] += 1.0 if portion == 0 else 0.0
        tape_reverse(tape_ints, tape_reals, tape, tape_slopes)
        for i in range(len(gradient)):
            gradient[i] = tape_slopes[i]
    return density, log_outputs
