"""Commands that trace a product's provenance and reproduce it."""

from typing import TYPE_CHECKING

import click

from archive.cli.common.options import json_option
from archive.cli.common.output import print_json

if TYPE_CHECKING:
    from archive.search.results import ProductView
    from archive.versions.reproduction import Reproduction
    from archive.views.provenance import ProvenanceNode

_product_argument = click.argument("product")
_version_option = click.option("--version", metavar="NAME", help="Consider only the product in this version.")


def _title(node: "ProductView", current: bool = True) -> str:
    notes = [node["quality"]]
    if node["simulated"]:
        notes.append("simulated")
    if not current:
        notes.append("replaced")
    return f"product {node['product']}: {node['kind']} {node['id']} in {node['version']} ({', '.join(notes)})"


def _print_node(node: "ProvenanceNode", depth: int = 0, relation: str = "") -> None:
    """Print a product and, indented below it, its inputs and the products derived from it."""
    indent = "    " * depth
    click.echo(f"{indent}{relation}{_title(node, node['current'])}")
    recipe = f", by the recipe of {node['version']}" if node["recipe"] else ""
    click.echo(f"{indent}  made with {node['software']}{recipe}")
    if node["file"]:
        click.echo(f"{indent}  {node['file']['name']}, SHA-256 {node['file']['sha256']}")
    for used in node["gnss"]:
        what = f"{used['role']} {used['file']['name']} (gnss product {used['number']})"
        if used["passed_over"]:
            click.echo(f"{indent}  not with {what}, as {used['passed_over']}")
        else:
            click.echo(f"{indent}  with {what}")
    for file in node["background"]:
        click.echo(f"{indent}  with background {file['name']}, SHA-256 {file['sha256']}")
    for assumption in node["assumptions"]:
        click.echo(f"{indent}  assumed: {assumption}")
    for source in node.get("inputs", []):
        _print_node(source, depth + 1, "made from ")
    for derived in node.get("derived", []):
        _print_node(derived, depth + 1, "gave ")


@click.command()
@_product_argument
@_version_option
@json_option
def provenance(product: str, version: str | None, as_json: bool) -> None:
    """Show what a product was made from, and what was made from it.

    PRODUCT is a product number, an occultation id, a SHA-256 checksum, or the path of a file that was
    ingested or downloaded.

    \b
    Example:
      occulta provenance G02-cosmic1c1-200901070041 --version mine
    """
    from archive.connection import open_existing
    from archive.views import provenance as tracing

    with open_existing() as archive:
        nodes = tracing.provenance(archive, product, version)
    if as_json:
        print_json(nodes)
        return
    for node in nodes:
        _print_node(node)


def _print_result(result: "Reproduction") -> None:
    if result["identical_file"]:
        outcome = "the same file"
    elif result["reproduced"]:
        outcome = "the same result"
    else:
        outcome = "DIFFERENT"
    click.echo(f"{_title(result)}: {outcome}")
    if not result["identical_file"]:
        click.echo(f"  made with Occulta {result['software']}, and now with {result['software_now']}")
        for name, change in result["largest_relative_change"].items():
            click.echo(
                f"  {name}: " + ("other levels" if change is None else f"changed by {change:.1e} at most")
            )
    if result["failed_checks"] != result["failed_checks_now"]:
        click.echo(
            f"  failed checks were {result['failed_checks']}, and are now {result['failed_checks_now']}"
        )


@click.command()
@_product_argument
@_version_option
@json_option
def reproduce(product: str, version: str | None, as_json: bool) -> None:
    """Recompute a product and compare it with the stored one.

    The product's recorded input and recipe are used. The exit status is 1 if the values differ.

    PRODUCT is given as for `occulta provenance`. An occultation id selects its profile in every version that
    was processed here.

    \b
    Example:
      occulta reproduce G02-cosmic1c1-200901070041 --version mine
    """
    from archive.connection import open_existing
    from archive.versions import reproduction

    with open_existing() as archive:
        results = reproduction.reproduce(archive, product, version)
    same = all(result["reproduced"] for result in results)
    if as_json:
        print_json({"reproduced": same, "products": results})
    else:
        for result in results:
            _print_result(result)
    raise SystemExit(0 if same else 1)
