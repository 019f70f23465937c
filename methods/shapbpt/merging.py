"""The compiled core of the tree builder: always merge the cheapest adjacent pair of regions.

A region lives in the slot of one of its pixels and has a single entry in the queue: its cheapest
partner when it last looked. Every pair is covered by the entry of its younger region, so an entry
is a lower bound, exact while its partner is unchanged. A stale entry is renewed when it comes up.

The queue is a row of buckets by the leading bits of the cost. Only the cheapest bucket is kept as
a heap, which therefore stays in the processor's cache.
"""

import numpy as np

from methods.shapbpt.jit import compiled, prefetch

REGION = np.dtype(
    [(name, np.uint8) for name in ("low0", "low1", "low2", "high0", "high1", "high2")]
    + [(name, np.int32) for name in ("area", "perimeter", "node", "first", "count", "listed_at")],
    align=True,
)
ENTRY = np.dtype([("cost", np.float64), ("next", np.int32), ("partner", np.int32), ("partner_node", np.int32)])
# Neighbour lists: a header (owner, length), then (neighbour, shared boundary) for each. They hold
# at most 8 per pixel and a header; the rest leaves room for one new list.
POOL_PER_PIXEL = 11
index = np.uint32  # an unsigned index spares the test for a negative one
_BUCKET_SHIFT = 41
_BUCKET_OF_ONE = int(np.float64(1).view(np.int64)) >> _BUCKET_SHIFT
_BUCKETS = 64 << (52 - _BUCKET_SHIFT)
_ROW_STEP = (0, 1, 1, 1, 0, -1, -1, -1)  # the first four look forward
_COLUMN_STEP = (1, 0, 1, -1, -1, 0, -1, 1)
_SHARED = (1, 1, 0, 0, 1, 1, 0, 0)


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
    for slot in range(len(regions)):
        regions[slot].listed_at = -1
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
    buckets = np.full(_BUCKETS, -1, np.int32)
    heap_cost, heap_slot = np.empty(pixels + 1, np.float64), np.empty(pixels + 1, np.int32)

    def distance(a: int, b: int, shared: int) -> float:
        """Equation 5 of the paper: colour range² × area × √perimeter, all of the union."""
        one, other = regions[index(a)], regions[index(b)]
        cost = 1.0
        if use_colour:
            range0 = np.int64(max(one.high0, other.high0)) - np.int64(min(one.low0, other.low0)) + 1
            range1 = np.int64(max(one.high1, other.high1)) - np.int64(min(one.low1, other.low1)) + 1
            range2 = np.int64(max(one.high2, other.high2)) - np.int64(min(one.low2, other.low2)) + 1
            cost = float(range0 * range0 + range1 * range1 + range2 * range2)
        if use_area:
            cost *= one.area + other.area
        # Squared, which keeps the order and spares the root.
        return cost * cost * (one.perimeter + other.perimeter - 2 * shared if use_perimeter else 1)

    def bucket_of(cost: float) -> int:
        return min(((int(np.float64(cost).view(np.int64)) >> _BUCKET_SHIFT) - _BUCKET_OF_ONE) >> 1, _BUCKETS - 1)

    def heap_push(length: int, cost: float, slot: int) -> int:
        at = length + 1
        while at > 1 and cost < heap_cost[at >> 1]:
            heap_cost[at], heap_slot[at] = heap_cost[at >> 1], heap_slot[at >> 1]
            at >>= 1
        heap_cost[at], heap_slot[at] = cost, slot
        return length + 1

    def heap_drop_top(length: int) -> int:
        cost, slot = heap_cost[length], heap_slot[length]
        at = 1
        while 2 * at < length:
            child = 2 * at + (heap_cost[2 * at + 1] < heap_cost[2 * at])
            if cost <= heap_cost[child]:
                break
            heap_cost[at], heap_slot[at] = heap_cost[child], heap_slot[child]
            at = child
        heap_cost[at], heap_slot[at] = cost, slot
        return length - 1

    def enqueue(length: int, current: int, slot: int, cost: float, partner: int) -> int:
        entry = entries[slot]
        entry.cost, entry.partner, entry.partner_node = cost, partner, regions[partner].node
        bucket = bucket_of(cost)
        if bucket <= current:
            return heap_push(length, cost, slot)
        entry.next = buckets[bucket]
        buckets[bucket] = slot
        return length

    def list_neighbour(first: int, end: int, neighbour: int, shared: int) -> int:
        """Add to the list pool[first:end], summing the boundary of a repeated neighbour."""
        root = owner[index(owner[index(neighbour)])]
        while owner[index(root)] != root:
            root = owner[index(root)]
        owner[index(neighbour)] = root
        # No branch on whether it is new: the processor could not predict it.
        listed = regions[index(root)]
        pool[index(end), 0], pool[index(end), 1] = root, 0
        at = listed.listed_at if listed.listed_at >= first else end
        listed.listed_at = at
        pool[index(at), 1] += shared
        return end + (at == end)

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
                waiting = buckets[current]
                while waiting >= 0:
                    if owner[waiting] == waiting:
                        length = heap_push(length, entries[waiting].cost, waiting)
                        prefetch(regions, waiting)
                        prefetch(regions, entries[waiting].partner)
                    waiting = entries[waiting].next
            if length == 0:
                break
            slot = heap_slot[1]
            length = heap_drop_top(length)
            if length:
                coming = heap_slot[1]
                prefetch(pool, regions[coming].first)
                prefetch(pool, regions[entries[coming].partner].first)
                for step in (-width, width):
                    prefetch(regions, coming + step)
                    prefetch(owner, coming + step)
            if owner[slot] != slot:
                continue
            absorbed = entries[slot].partner
            if regions[absorbed].node != entries[slot].partner_node:
                absorbed = -1

        if top + pixels + 1 > len(pool):
            top = _compact(pool, top, regions)
        region = regions[slot]
        if absorbed >= 0:
            other = regions[absorbed]
            merges[done, 0], merges[done, 1] = region.node, other.node
            region.node, other.node = pixels + done, -1
            done += 1
            owner[absorbed] = slot
            region.low0, region.high0 = min(region.low0, other.low0), max(region.high0, other.high0)
            region.low1, region.high1 = min(region.low1, other.low1), max(region.high1, other.high1)
            region.low2, region.high2 = min(region.low2, other.low2), max(region.high2, other.high2)
            region.area += other.area
            region.perimeter += other.perimeter

        # The region lists itself in the header, which so collects the boundary inside the union.
        first, end = top, top + 1
        region.listed_at, pool[top, 1] = top, 0
        for side in range(2 if absorbed >= 0 else 1):
            source = absorbed if side else slot
            if regions[source].first >= 0:
                for at in range(regions[source].first, regions[source].first + regions[source].count):
                    end = list_neighbour(first, end, pool[index(at), 0], pool[index(at), 1])
                continue
            row, column = divmod(source, width)  # a pixel has no list yet
            for step in range(8):
                if 0 <= row + _ROW_STEP[step] < height and 0 <= column + _COLUMN_STEP[step] < width:
                    neighbour = source + _ROW_STEP[step] * width + _COLUMN_STEP[step]
                    end = list_neighbour(first, end, neighbour, _SHARED[step])
        region.perimeter -= pool[top, 1]  # met once from either side
        first += 1
        pool[top, 0], pool[top, 1] = slot, end - first
        region.first, region.count, top = first, end - first, end

        best, partner = np.inf, -1
        for at in range(first, end):
            neighbour = pool[index(at), 0]
            if confined and segment[slot] != segment[neighbour]:
                continue
            cost = distance(slot, neighbour, pool[index(at), 1])
            partner = neighbour if cost < best else partner
            best = min(cost, best)
        if partner >= 0 and requeue:
            length = enqueue(length, current, slot, best, partner)
    return done, top
