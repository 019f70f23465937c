"""The compiled core of the tree builder: always merge the cheapest adjacent pair of regions.

A region lives in the slot of one of its pixels and has a single entry in the queue: its cheapest
partner when it last looked. Every pair is covered by the entry of its younger region, so an entry
is a lower bound, exact while its partner is unchanged. A stale entry is renewed when it comes up.

The queue is a row of buckets by the leading bits of the cost. Only the cheapest bucket is kept as
a heap, which therefore stays in the processor's cache.
"""

from functools import reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from methods.shapbpt.jit import compiled, prefetch

REGION = np.dtype(
    [(name, np.uint8) for name in ("low0", "low1", "low2", "high0", "high1", "high2")]
    + [(name, np.int32) for name in ("area", "perimeter", "node", "first", "count", "listed_at")],
    align=True,
)
ENTRY = np.dtype([("cost", np.float64), ("partner", np.int32), ("partner_node", np.int32)])
# Neighbour lists: a header (owner, length), then (neighbour, shared boundary) for each. They hold
# at most 8 per pixel and a header; the rest leaves room for one new list.
POOL_PER_PIXEL = 11
index = np.uint32  # an unsigned index spares the test for a negative one
_LOW_HALF, _LAST_STAMP = 2**32 - 1, 2**30
_BUCKET_SHIFT = 41
_BUCKET_OF_ONE = int(np.float64(1).view(np.int64)) >> _BUCKET_SHIFT
_BUCKETS = 64 << (52 - _BUCKET_SHIFT)
_ROW_STEP = (0, 1, 1, 1, 0, -1, -1, -1)  # the first four look forward
_COLUMN_STEP = (1, 0, 1, -1, -1, 0, -1, 1)
_SHARED = (1, 1, 0, 0, 1, 1, 0, 0)


@intrinsic
def _colour_range(_typing: Any, one: Any, other: Any) -> Any:
    """Σ (high − low + 1)² of two regions' union, with the three channels in one vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bounds, words = ir.VectorType(ir.IntType(8), 8), ir.VectorType(ir.IntType(32), 4)
        first, second = (builder.load(builder.bitcast(region, bounds.as_pointer()), align=1) for region in arguments)

        def extremes(relation: str, start: int) -> Any:
            chosen = builder.select(builder.icmp_unsigned(relation, first, second), first, second)
            return builder.zext(builder.shuffle_vector(chosen, chosen, words([*range(start, start + 4)])), words)

        spread = builder.add(builder.sub(extremes(">", 3), extremes("<", 0)), words([1] * 4))
        squares = builder.mul(spread, spread)
        return reduce(builder.add, (builder.extract_element(squares, words.element(at)) for at in range(3)))

    return numba.int32(one, other), generate


@compiled
def start_regions(colours: np.ndarray, regions: np.ndarray) -> None:
    for slot in range(len(regions)):
        region = regions[slot]
        region.low0 = region.high0 = colours[slot, 0]
        region.low1 = region.high1 = colours[slot, 1]
        region.low2 = region.high2 = colours[slot, 2]
        region.area, region.perimeter, region.node = 1, 4, slot
        region.first, region.count, region.listed_at = -1, 0, -1


@compiled
def _compact(pool: np.ndarray, top: int, regions: np.ndarray) -> int:
    """Drop the lists that no region owns any more; returns the new end of the pool."""
    read = write = 0
    while read < top:
        owner, length = regions[pool[read, 0]], pool[read, 1] + 1
        if owner.node >= 0 and owner.first == read + 1:
            for offset in range(length):
                pool[write + offset, 0] = pool[read + offset, 0]
                pool[write + offset, 1] = pool[read + offset, 1]
            owner.first = write + 1
            write += length
        read += length
    return write


@compiled
def merge_regions(
    regions: np.ndarray,
    entries: np.ndarray,
    owner: np.ndarray,
    pool: np.ndarray,
    merges: np.ndarray,
    done: int,
    top: int,
    width: int,
    terms: tuple[bool, bool, bool],
    segment: np.ndarray,
    orders: np.ndarray,
) -> tuple[int, int]:
    """Merge until no pair is left, and return the new `done` (merges made) and `top` (pool in use).

    `owner` is the union-find forest over slots. A non-empty `segment` confines merges to slots of
    one label. With no `orders`, start from the pixels. Otherwise carry those out first: (a, b)
    merges two slots, and (a, −1) queues slot a.
    """
    pixels = len(regions)
    height = pixels // width
    use_colour, use_area, use_perimeter = terms
    confined = len(segment) > 0
    buckets, chain = np.full(_BUCKETS, -1, np.int32), np.empty(pixels, np.int32)
    heap_cost, heap_slot = np.empty(pixels + 3, np.float64), np.empty(pixels + 3, np.int32)
    # A list is drafted where the cache has it, and then copied to the pool. Each pair is read as one word.
    lists, draft = pool.reshape(-1).view(np.int64), np.empty(pixels + 2, np.int64)

    def distance(a: int, b: int, shared: int) -> float:
        """Equation 5 of the paper: colour range² × area × √perimeter, all of the union."""
        one, other = regions[index(a)], regions[index(b)]
        colour = _colour_range(one, other) if use_colour else 1
        area = one.area + other.area if use_area else 1
        cost = float(colour * area)
        # Squared, which keeps the order and spares the root.
        return cost * cost * (one.perimeter + other.perimeter - 2 * shared if use_perimeter else 1)

    def bucket_of(cost: float) -> int:
        return min(((int(np.float64(cost).view(np.int64)) >> _BUCKET_SHIFT) - _BUCKET_OF_ONE) >> 1, _BUCKETS - 1)

    def heap_push(length: int, cost: float, slot: int) -> int:
        at = length + 1
        while cost < heap_cost[index(at >> 1)]:
            heap_cost[index(at)], heap_slot[index(at)] = heap_cost[index(at >> 1)], heap_slot[index(at >> 1)]
            at >>= 1
        heap_cost[index(at)], heap_slot[index(at)] = cost, slot
        return length + 1

    def heap_drop_top(length: int) -> int:
        cost, slot = heap_cost[index(length)], heap_slot[index(length)]
        at = 1
        while 2 * at < length:
            child = 2 * at + (heap_cost[index(2 * at + 1)] < heap_cost[index(2 * at)])
            if cost <= heap_cost[index(child)]:
                break
            heap_cost[index(at)], heap_slot[index(at)] = heap_cost[index(child)], heap_slot[index(child)]
            at = child
        heap_cost[index(at)], heap_slot[index(at)] = cost, slot
        return length - 1

    def enqueue(length: int, current: int, slot: int, cost: float, partner: int) -> int:
        entry = entries[index(slot)]
        entry.cost, entry.partner, entry.partner_node = cost, partner, regions[index(partner)].node
        bucket = bucket_of(cost)
        if bucket <= current:
            return heap_push(length, cost, slot)
        chain[index(slot)] = buckets[index(bucket)]
        buckets[index(bucket)] = slot
        return length

    def fetch_neighbours(slot: int) -> None:
        """All at once, where listing would wait for each in turn. A fixed number of them needs no branch."""
        first = min(max(regions[index(slot)].first, 0), len(lists) - 8)
        for at in range(8):
            prefetch(regions, lists[index(first + at)] & _LOW_HALF)
            prefetch(owner, lists[index(first + at)] & _LOW_HALF)

    def list_neighbour(stamp: int, end: int, neighbour: int, shared: int) -> int:
        """Add to the list draft[:end], summing the boundary of a repeated neighbour."""
        root = owner[index(owner[index(neighbour)])]
        while owner[index(root)] != root:
            root = owner[index(root)]
        owner[index(neighbour)] = root
        listed = regions[index(root)]
        # No branch on whether it is new: the processor could not predict it.
        draft[index(end)] = root
        at = min(index(listed.listed_at - stamp), index(end))
        listed.listed_at = stamp + at
        draft[at] += shared << 32
        return end + (at == end)

    heap_cost[0], stamp = -np.inf, _LAST_STAMP  # `stamp` counts what was listed, and so dates each `listed_at`
    length, current, ordered = 0, -1, 0
    for slot in range(pixels if len(orders) == 0 else 0):
        row, column = divmod(slot, width)
        best, partner = np.inf, -1
        for step in range(4):
            if row + _ROW_STEP[step] < height and 0 <= column + _COLUMN_STEP[step] < width:
                neighbour = slot + _ROW_STEP[step] * width + _COLUMN_STEP[step]
                cost = distance(slot, neighbour, _SHARED[step])
                if cost < best and not (confined and segment[slot] != segment[neighbour]):
                    best, partner = cost, neighbour
        if partner >= 0:
            length = enqueue(length, current, slot, best, partner)

    while done < pixels - 1:
        requeue = True
        if ordered < len(orders):
            slot, absorbed = orders[ordered, 0], orders[ordered, 1]
            requeue = absorbed < 0
            ordered += 1
        else:
            while length == 0 and current < _BUCKETS - 1:
                current += 1
                waiting, alive = buckets[index(current)], 0
                while waiting >= 0:
                    draft[index(alive)] = waiting
                    alive += owner[index(waiting)] == waiting
                    prefetch(entries, waiting)
                    waiting = chain[index(waiting)]
                for at in range(alive):
                    waiting = draft[at]
                    length = heap_push(length, entries[index(waiting)].cost, waiting)
                    prefetch(regions, waiting)
                    prefetch(regions, entries[index(waiting)].partner)
            if length == 0:
                break
            slot = heap_slot[1]
            length = heap_drop_top(length)
            if length:
                coming = index(heap_slot[1])
                for later in (heap_slot[2], heap_slot[3], heap_slot[index(length)]):
                    prefetch(regions, later)
                    prefetch(entries, later)
                for beside in (coming - width, coming + width):
                    prefetch(regions, beside - 1)
                    prefetch(regions, beside + 1)
                    prefetch(owner, beside)
                prefetch(lists, regions[coming].first)
                prefetch(lists, regions[index(entries[coming].partner)].first)
            if owner[index(slot)] != slot:
                continue
            absorbed = entries[index(slot)].partner
            if regions[index(absorbed)].node != entries[index(slot)].partner_node:
                absorbed = -1

        if top + pixels + 1 > len(pool):
            top = _compact(pool, top, regions)
        region = regions[index(slot)]
        fetch_neighbours(slot)
        fetch_neighbours(absorbed if absorbed >= 0 else slot)
        if absorbed >= 0:
            other = regions[index(absorbed)]
            merges[index(done), 0], merges[index(done), 1] = region.node, other.node
            region.node, other.node = pixels + done, -1
            done += 1
            owner[index(absorbed)] = slot
            region.low0, region.high0 = min(region.low0, other.low0), max(region.high0, other.high0)
            region.low1, region.high1 = min(region.low1, other.low1), max(region.high1, other.high1)
            region.low2, region.high2 = min(region.low2, other.low2), max(region.high2, other.high2)
            region.area += other.area
            region.perimeter += other.perimeter

        if stamp >= _LAST_STAMP:
            stamp = 0
            for each in range(pixels):
                regions[each].listed_at = -1
        # The region lists itself in the header, which so collects the boundary inside the union.
        end, region.listed_at, draft[0] = 1, stamp, 0
        for side in range(2 if absorbed >= 0 else 1):
            source = absorbed if side else slot
            first = regions[index(source)].first
            if first >= 0:
                for at in range(first, first + regions[index(source)].count):
                    end = list_neighbour(stamp, end, lists[index(at)] & _LOW_HALF, lists[index(at)] >> 32)
                continue
            row, column = divmod(source, width)  # a pixel has no list yet
            for step in range(8):
                if 0 <= row + _ROW_STEP[step] < height and 0 <= column + _COLUMN_STEP[step] < width:
                    neighbour = source + _ROW_STEP[step] * width + _COLUMN_STEP[step]
                    end = list_neighbour(stamp, end, neighbour, _SHARED[step])
        stamp += end
        region.perimeter -= draft[0] >> 32  # met once from either side
        if end - 1 > region.count:  # else the old place will do
            lists[index(top)] = slot + ((end - 1) << 32)
            region.first = top + 1
            top += end
        region.count = end - 1

        best, chosen, first = np.inf, -1.0, region.first - 1  # as a float, the partner is chosen without a branch
        for at in range(1, end):
            listed = draft[index(at)]
            lists[index(first + at)] = listed
            neighbour = listed & _LOW_HALF
            cost = distance(slot, neighbour, listed >> 32)
            if confined:  # skipping the rest instead would make the compiler branch on each cost
                cost += np.inf if segment[index(slot)] != segment[index(neighbour)] else 0.0
            chosen = float(neighbour) if cost < best else chosen
            best = cost if cost < best else best
        if chosen >= 0 and requeue:
            length = enqueue(length, current, slot, best, int(chosen))
    return done, top
