<%@ Page Language="C#" MasterPageFile="~/Site.master" %>
<script runat="server">
  void Page_Load() { Session["Visits"] = (int)(Session["Visits"] ?? 0) + 1; }
</script>
<asp:Content ContentPlaceHolderID="Main" runat="server">
  <p>Visit <%: Session["Visits"] %>.</p>
  <form method="post" action="/cart.aspx"><button name="product" value="Beans">Add beans</button></form>
</asp:Content>
