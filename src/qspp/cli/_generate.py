"""``qspp generate``."""

import click


@click.command("generate", short_help="Write a named instance to a file.")
@click.argument("name")
@click.option("-o", "--output", required=True, metavar="FILE", help="Its suffix sets the format.")
def command(name: str, output: str) -> None:
    """Write the instance called NAME, such as grid-20x20-d80-s1, to a file.

    \b
    NAME is GRAPH-COSTS-sSEED.
      GRAPH  grid-PxQ, twoway-PxQ, layers-K, chain-LxW, complete-N, cycle-N,
             hypercube-N, tournament-N, random-NxK or smallworld-NxK
      COSTS  dD (D percent of pairs interact), adjacent, weaksum,
             product, planted (linearizable), conflictsP (as in SP-EDAC),
             nearK or signedK (pairs within K steps), or
             farK or bansK (K pairs for each ten arcs)

    tour-N is the TOUR instance on N vertices.
    The paper's instances are example-1, example-4, example-5 and example-tournament.
    """
    import qspp
    from qspp._atomic import check_output

    check_output(output)
    qspp.write(qspp.generators.generate(name), output)
