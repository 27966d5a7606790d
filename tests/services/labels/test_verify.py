"""Each check must catch the fault that it is there for."""

import pytest

from pathloom.errors import InvalidAnswerError
from pathloom.formats.load import load_message
from pathloom.labels.build_trees import build_trees
from pathloom.labels.compress import compress_routing
from pathloom.labels.tables.build import build_tables
from pathloom.labels.warm_up import warm_up
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.run import Run
from pathloom.v1 import forwarding_pb2, outcome_pb2
from pathloom.v1 import labels_pb2 as pb
from pathloom.verify.forwarding import verify_tables, walk_tables
from pathloom.verify.labels import verify_compress, verify_trees

TRIANGLE = sketch_network("A-B B-C A-C", capacity=10)


@pytest.fixture(scope="module", autouse=True)
def compiled():
    warm_up()


def put(message, **fields):
    for name, value in fields.items():
        setattr(message, name, value)


def shift(tree, amount):
    tree.ingress[0].bandwidth += amount


def pad(response, count):
    for label in range(100, 100 + count):
        response.trees.add(destination=response.trees[0].destination, label=label)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda x: shift(x.trees[0], 1), "carries 11 of 10"),
        (lambda x: shift(x.trees[0], -1), "gets 19 for its 20"),
        (lambda x: x.left_out.pop(), "gets 20 for its 25"),
        (lambda x: put(x.trees[1], label=x.trees[0].label), "2 trees have label"),
        (lambda x: put(x.trees[1], label=3), "label 3 may not"),
        (lambda x: put(x.trees[0].next_hops[0], link="BC"), "no link 'BC' is up from 'A'"),
        (lambda x: pad(x, 6), r"more than T \+ M = 7"),
        (lambda x: put(x.outcome, objective=21), "the objective is 20"),
        (lambda x: x.proofs[0].prices.pop(), "prove a bound of"),
        (lambda x: put(x.proofs[0].prices[0], price=-1), "negative"),
        (lambda x: x.proofs[0].weights.append(1), "wrong weights"),
        (lambda x: put(x.loads[0], working=1), "not as reported"),
        (lambda x: put(x, total_metric=1), "total metric"),
        (
            lambda x: x.alternatives[0].trees.extend(
                [pb.Tree(destination="C", label=99, next_hops=[{"node": "A", "link": "AC"}])]
            ),
            "without link AC",
        ),
        (lambda x: x.alternatives.pop(), "one alternative per failure"),
    ],
)
def test_damaged_trees(damage, message):
    request = pb.BuildTreesRequest(
        network=TRIANGLE, demands=sketch_demands("A-C:25"), failures=[{"id": "AC"}]
    )
    response = build_trees(request, Run())
    damage(response)
    with pytest.raises(InvalidAnswerError, match=message):
        verify_trees(request, response)


@pytest.mark.parametrize("objective", [pb.TREE_OBJECTIVE_PEAK_UTILISATION, pb.TREE_OBJECTIVE_TOTAL_METRIC])
def test_a_bound_or_a_refusal_needs_its_prices(objective):
    request = pb.BuildTreesRequest(network=TRIANGLE, demands=sketch_demands("A-C:15"), objective=objective)
    response = build_trees(request, Run())
    response.outcome.status = outcome_pb2.SOLVE_STATUS_INFEASIBLE
    with pytest.raises(InvalidAnswerError, match="nothing proves infeasibility"):
        verify_trees(request, response)
    response.outcome.status = outcome_pb2.SOLVE_STATUS_OPTIMAL
    del response.proofs[0].prices[:]
    with pytest.raises(InvalidAnswerError, match="prove a bound of"):
        verify_trees(request, response)


def test_bare_trees_are_judged_by_what_they_deliver():
    request = pb.BuildTreesRequest(network=TRIANGLE, demands=sketch_demands("A-C:25"))
    outcome = {"status": outcome_pb2.SOLVE_STATUS_FEASIBLE, "objective": 20}
    bare = pb.BuildTreesResponse(outcome=outcome, trees=build_trees(request, Run()).trees)
    assert "Not rechecked: any bound, as there is no proof." in verify_trees(request, bare)
    shift(bare.trees[0], -1)
    with pytest.raises(InvalidAnswerError, match="the objective is 19"):
        verify_trees(request, bare)
    request.objective = pb.TREE_OBJECTIVE_TOTAL_METRIC
    with pytest.raises(InvalidAnswerError, match="traffic is left out"):
        verify_trees(request, bare)


def test_compressed_trees_may_neither_lose_traffic_nor_raise_a_load():
    routing = [{"path": {"nodes": ["A", "B", "C"], "links": ["AB", "BC"]}, "bandwidth": 5}]
    request = pb.CompressRoutingRequest(network=TRIANGLE, routing=routing)
    response = compress_routing(request, Run())
    response.trees[0].next_hops[0].link = "AC"
    with pytest.raises(InvalidAnswerError, match="rises from 0 to 5"):
        verify_compress(request, response)
    response.trees[0].traffic_class = 1
    with pytest.raises(InvalidAnswerError, match="class 0 from A to C gets no tree"):
        verify_compress(request, response)


def table(response, node):
    return next(table for table in response.tables if table.node == node)


def voice(response):
    return table(response, "lon").ingress[0]


def at_paris(response):
    label = voice(response).branches[0].push_label
    return next(entry for entry in table(response, "par").transit if entry.in_label == label)


def send_back(response):
    label = at_paris(response).in_label
    put(at_paris(response), link="lon-par", next_node="lon", out_label=999)
    table(response, "lon").transit.add(
        in_label=999, action=1, out_label=label, link="lon-par", next_node="par"
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (
            lambda x: put(at_paris(x), out_label=999),
            "router mil receives label 999, which it never allocated",
        ),
        (lambda x: put(voice(x).backup, push_label=999), "router ams receives label 999"),
        (lambda x: put(table(x, "par").detours[0].branches[0], push_label=999), "receives label 999"),
        (send_back, "loops"),
        (lambda x: put(at_paris(x), action=forwarding_pb2.LABEL_ACTION_POP_LOCAL), "for mil end at par"),
        (lambda x: put(at_paris(x), action=0), "has no action"),
        (lambda x: put(at_paris(x), next_node="fra"), "has no link"),
        (lambda x: put(at_paris(x), uses_detours=False), "misses a detour"),
        (lambda x: table(x, "par").transit.append(at_paris(x)), "invalid or repeated"),
        (lambda x: table(x, "par").transit.add(in_label=5000, action=3), "may not allocate label 5000"),
        (lambda x: voice(x).ClearField("backup"), "does not follow its backup"),
        (lambda x: voice(x).branches[0].CopyFrom(voice(x).backup), "does not follow its paths"),
        (lambda x: put(table(x, "ams").ingress[0].branches[0], weight=0.5), "in their shares"),
        (lambda x: table(x, "lon").ingress.pop(), "flow voice from lon to mil has no ingress entry"),
        (
            lambda x: table(x, "lon").ingress.add(flow="stray", destination="lon"),
            "traffic that was not given",
        ),
    ],
)
def test_damaged_tables(damage, message):
    request = load_message(pb.BuildTablesRequest, "examples/tables.json")
    request.table_options.protect_links, request.table_options.label_range.last = True, 1000
    response = build_tables(request, Run())
    damage(response)
    with pytest.raises(InvalidAnswerError, match=message):
        walk_tables(request, response.tables)


def test_figures_and_previous_labels_are_checked():
    request = load_message(pb.BuildTablesRequest, "examples/tables.json")
    response = build_tables(request, Run())
    response.counts.transit_entries += 1
    with pytest.raises(InvalidAnswerError, match="label counts"):
        verify_tables(request, response)
    request.previous.add(node="par").transit.add(in_label=at_paris(response).in_label, action=3)
    with pytest.raises(InvalidAnswerError, match="changes its meaning"):
        verify_tables(request, response)
