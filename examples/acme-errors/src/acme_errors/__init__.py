"""The errors that every service of the company can raise, and every client can catch."""

import errcore


class OutOfCredit(errcore.Forbidden):
    """The account cannot pay for this order. Top it up, and send the order again."""

    code = "out_of_credit"
    title = "You do not have enough credit."
    detail = "Your balance is {balance}, but that costs {cost}."
    balance: int
    cost: int


class OutOfStock(errcore.Conflict):
    """Some of the ordered items have run out."""

    code = "out_of_stock"
    title = "Some items are out of stock."
    detail = "These items are out of stock: {items}."
    items: list[str]
